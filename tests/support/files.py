"""Where the tests find their files, and how they run the command line."""

import contextlib
import io
import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest

from railcap.cli import main

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "tests" / "cases"


def missing(reason):
    """Skip a test for want of something that CI must have."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def data(*parts):
    """A path among the third-party data, which is not part of the project."""
    path = Path(os.environ.get("RAILCAP_DATA") or ROOT.parent / "shared" / "data").joinpath(*parts)
    if not path.exists():
        missing(f"{path} is absent; set RAILCAP_DATA to the folder of third-party data")
    return path


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def railcap(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Outcome(stop.value.code or 0, out.getvalue(), err.getvalue())
