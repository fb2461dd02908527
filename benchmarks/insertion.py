"""Inserts a train from end to end of three real lines, at several times of day."""

import statistics
import time

from common import data, print_markdown

import railcap

WINDOWS = (("06:00", "08:00"), ("11:00", "13:00"), ("16:00", "18:00"), ("20:00", "22:00"))


def measure(name: str, scenario: railcap.Scenario) -> list:
    """The extra train has the type and the ends of the train with most rows."""
    calls = max(
        ([c for c in scenario.timetable if c.train == train] for train in scenario.train_names), key=len
    )
    request = {"train_type": calls[0].type, "origin": calls[0].station, "destination": calls[-1].station}
    times_s, offers = [], []
    for earliest, latest in WINDOWS:
        started = time.perf_counter()
        try:
            found = railcap.insert(
                scenario, earliest_departure=earliest, latest_departure=latest, **request
            ).offers
        except railcap.NoAnswerError:
            found = ()
        times_s.append(time.perf_counter() - started)
        offers.append(str(len(found)))
    started = time.perf_counter()
    day = railcap.insert(
        scenario, earliest_departure="06:00", latest_departure="22:00", buffer_s=60, repeat=True, **request
    )
    seconds = [
        f"{value:.2f}" for value in (statistics.median(times_s), max(times_s), time.perf_counter() - started)
    ]
    return [name, len(scenario.train_names), ", ".join(offers), *seconds[:2], len(day.offers), seconds[2]]


def main() -> None:
    lines = {
        name: railcap.read_scenario(data("lines", name)) for name in ("single_track_33", "single_track_49")
    }
    lines["Caltrain"] = railcap.import_gtfs(data("gtfs", "caltrain_2025"), date="2025-01-15").scenario
    measure("start-up", railcap.example("starter"))
    print_markdown(
        [
            "line",
            "trains",
            "offers by window",
            "median (s)",
            "longest (s)",
            "residual paths 06-22",
            "that took (s)",
        ],
        [measure(name, scenario) for name, scenario in lines.items()],
    )


if __name__ == "__main__":
    main()
