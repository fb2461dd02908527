"""How long a user waits: for the help, for the first demo, and for a study of each real timetable."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import data, print_markdown


def timed(*arguments: object, **environment: str) -> tuple[float, str]:
    """The seconds that a railcap command takes, start-up included, and what it prints."""
    command = [sys.executable, "-m", "railcap", *map(str, arguments)]
    started_s = time.perf_counter()
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started_s, done.stdout


def main(folder: Path) -> None:
    study, cache = folder / "study.nc", {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    rows = [["`railcap --help`", f"{timed('--help')[0]:.2f}"]]
    for label in ("`railcap demo`, with nothing compiled yet", "`railcap demo` again"):
        rows.append([label, f"{timed('demo', '--no-serve', '-o', study, **cache)[0]:.0f}"])
    print_markdown(["command", "seconds"], rows)

    timed("import", "gtfs", data("gtfs", "caltrain_2025"), "--date", "2025-01-15", "-o", folder / "caltrain")
    rows = []
    for scenario in (folder / "caltrain", data("lines", "single_track_33"), data("lines", "single_track_49")):
        seconds, answer = timed(
            "evaluate", scenario, "--optimize", "--runs", 100, "-o", study, "--json", **cache
        )
        draft, optimized = json.loads(answer)["candidates"]
        figures = (draft["trains"], draft["conflicts"], optimized["conflicts"])
        unfinished = draft["unfinished_trains_per_day"] + optimized["unfinished_trains_per_day"]
        rows.append([scenario.name, *figures, f"{unfinished:g}", f"{seconds:.0f}"])
    print_markdown(["timetable", "trains", "conflicts", "left", "unfinished trains", "seconds"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
