"""railcap export: formats by their endings, and the tables of a study."""

import csv

import numpy as np
import openpyxl
import pytest
import xarray as xr

from railcap import Study, example, read_scenario, write_scenario, write_study
from railcap.kpi.study import Candidate
from support.files import railcap


@pytest.fixture
def starter(tmp_path):
    write_scenario(example("starter"), tmp_path / "starter")
    return tmp_path / "starter"


@pytest.fixture
def study(tmp_path):
    def candidate(name, punctuality_pct):
        kpis = {
            "delays": xr.Dataset({"delay_s": ("train", [1.5, np.nan])}, {"train": ["=1+1", "007"]}),
            "summary": xr.Dataset({"punctuality_pct": ((), punctuality_pct, {"units": "%"})}),
        }
        return Candidate.of(name, example("starter"), xr.Dataset(), kpis)

    write_study(Study((candidate("a", 90.0), candidate("b", 95.5)), xr.Dataset(), 10, 0), tmp_path / "a.nc")
    return tmp_path / "a.nc"


def test_a_scenario_goes_to_a_workbook_and_back(starter, tmp_path):
    assert railcap("export", starter, "-o", tmp_path / "a.xlsx").status == 0
    assert railcap("export", tmp_path / "a.xlsx", "-o", tmp_path / "back").status == 0
    assert read_scenario(tmp_path / "back") == example("starter")


@pytest.mark.parametrize("output", ["a.zip", "a.railml"])
def test_what_a_format_cannot_hold_is_said(starter, tmp_path, output):
    assert "possessions" in railcap("export", starter, "-o", tmp_path / output, "--json").json["notes"][0]


def test_a_study_as_a_workbook(study, tmp_path):
    assert railcap("export", study, "-o", tmp_path / "a.xlsx").status == 0
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert list(book.worksheets[0].values) == [("candidate", "punctuality_pct"), ("a", 90), ("b", 95.5)]
    assert list(book["delays_by_train"].values)[1:3] == [("a", "=1+1", 1.5), ("a", "007", None)]
    assert book["delays_by_train"]["B2"].data_type == "s"
    assert ("summary", "punctuality_pct", "%", None) in book["legend"].values


def test_a_study_as_csv(study, tmp_path):
    assert railcap("export", study, "-o", tmp_path / "tables").status == 0
    table = list(csv.reader((tmp_path / "tables" / "delays_by_train.csv").read_text().splitlines()))
    assert table[:3] == [["candidate", "train", "delay_s"], ["a", "'=1+1", "1.5"], ["a", "007", ""]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "starter"], "would overwrite an input"),
        (["-o", "a.pdf"], "names no format"),
        (["-o", "a", "--format", "gfts"], "did you mean 'gtfs'"),
        (["-o", "a.xlsx", "--format", "gtfs"], "NAME.zip or a folder"),
    ],
)
def test_bad_outputs(starter, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    outcome = railcap("export", starter, *options)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_study_is_no_feed(study, tmp_path):
    assert "xlsx or csv" in railcap("export", study, "-o", tmp_path / "a.zip").err
