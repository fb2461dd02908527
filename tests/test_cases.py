"""The worked cases, run through the command line. Each expected.toml shows its arithmetic."""

import tomllib

import pytest

from support.files import CASES, railcap


@pytest.mark.parametrize("case", sorted(CASES.iterdir()), ids=lambda case: case.name)
def test_case(case, tmp_path):
    for step in tomllib.loads((case / "expected.toml").read_text())["expect"]:
        words = [word.format(case=case, out=tmp_path / "out") for word in step["command"].split()]
        answer = railcap(*words, "--json").json
        for key, (low, high) in step["values"].items():
            assert low <= answer[key] <= high, f"{step['command']}: {key}"
