"""What the speed restrictions of possessions cost a train in each block section."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from railcap.scenarios.graph.works import Work
from railcap.scenarios.layout.running import Profiles, Run, SlowZone


class Restriction(NamedTuple):
    """The speeds, by cell, that the party `work` imposes under one slowdown rule."""

    work: int
    rule: int
    speeds_kmh: Mapping[int, float]


def restrictions(works: Sequence[Work], first_party: int) -> list[Restriction]:
    return [
        Restriction(party, int(rule), speeds_kmh)
        for party, work in enumerate(works, start=first_party)
        for rule, speeds_kmh in work.speeds_kmh.items()
    ]


def section_slowdowns(
    profiles: Profiles, run: Run, under: Mapping[int, float], candidates: Sequence[Restriction]
) -> list[list[tuple[int, int]]]:
    """For each section, the restrictions on its cells by number, with the seconds that each adds.

    `under` holds where the cells end that the train starts on. The time lost in braking and regaining speed
    counts to the nearest restricted section.
    """
    spans_m = {cell: (-inf, end_m) for cell, end_m in under.items()} | run.route.spans_m
    first, *others = run.route.cell_ends_m
    sections = [{*under, *first}, *others]
    found: list[list[tuple[int, int]]] = [[] for _ in sections]
    for number, (_, _, speeds_kmh) in enumerate(candidates):
        extras_s = {at: 0 for at, cells in enumerate(sections) if not speeds_kmh.keys().isdisjoint(cells)}
        if extras_s:
            zones = tuple(
                SlowZone(*spans_m[cell], kmh) for cell, kmh in speeds_kmh.items() if cell in spans_m
            )
            slow_s, usual_s = profiles.of(run._replace(zones=zones)).sections_s, profiles.of(run).sections_s
            for at in range(len(sections)):
                _, nearest = min((abs(restricted - at), restricted) for restricted in extras_s)
                extras_s[nearest] += slow_s[at] - usual_s[at]
            for at, extra_s in extras_s.items():
                found[at].append((number, extra_s))
    return found
