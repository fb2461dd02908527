"""robustify from end to end."""

import math

import pytest
from pytest import approx

import railcap
from railcap.scenarios.errors import InputError
from support.files import CASES
from support.files import railcap as run
from support.kpi import railway, trip


def test_the_command_widens_the_buffer(tmp_path):
    # Each train moves by 60 s, so the buffer grows from 120 to 240 s and the knock-on delay falls by e.
    answer = run(
        "robustify", CASES / "knock_on", "-o", tmp_path / "new", "--max-shift", 60, "--runs", 3000, "--json"
    ).json
    new = railcap.read_scenario(tmp_path / "new")
    assert railcap.stability(new).min_buffer_s == 240
    assert (answer["conflicts"], answer["changed_trains"]) == (0, 2)
    assert answer["after"]["mean_knock_on_delay_s"] == approx(60 / math.e**2, rel=0.25)
    assert "T2,B,60,60" in (tmp_path / "new" / "changes.csv").read_text(encoding="utf-8-sig")


def test_without_room_nothing_changes(tmp_path):
    outcome = run("robustify", CASES / "knock_on", "-o", tmp_path / "new", "--max-shift", 0, "--runs", 20)
    assert "no better timetable" in outcome.err
    assert "0 trains changed" in outcome.out


def test_conflicts_are_removed_first():
    result = railcap.robustify(railway({"U": trip("AB", "07:00"), "D": trip("BA", "07:05")}), runs=50)
    assert not railcap.check(result.scenario).conflicts
    assert result.comparison.best == "after"


@pytest.mark.parametrize(
    "options",
    [{"max_shift_s": -1}, {"extra_travel_s": -1}, {"runs": 1}, {"time_limit_s": 0}, {"solver": "none"}],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        railcap.robustify(railway({"U": trip("AB", "07:00")}), **options)
