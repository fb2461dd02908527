"""Chooses among alternatives at fixed times, such as station tracks, so as to avoid conflicts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from railcap.scenarios.graph.blocking import overlaps
from railcap.scenarios.graph.builder import Claim
from railcap.scenarios.graph.structure import Days
from railcap.scenarios.graph.works import Work

#: How many partial assignments the exact search may try for one cluster of choices.
SEARCH_STEPS = 5000

Spell = tuple[int, int, int]


class Choice(NamedTuple):
    """A party's alternatives, best first. Each is a list of (resource, start_s, end_s)."""

    party: int
    options: Sequence[Sequence[Spell]]


#: For a choice and one of its options: the weight of its clash with each option of another choice.
_Clashes = dict[tuple[int, int], dict[int, dict[int, int]]]
#: A clash weighs this, and one more per overlap: trains that must conflict still get different tracks.
_CLASH_WEIGHT = 1000


def claim_spells(claims: Iterable[Claim], entry_s: int, exit_s: int) -> list[Spell]:
    """The claims of an operation that is entered and left at these times."""
    return [(c.resource, entry_s - c.before_s, (exit_s if c.held else entry_s) + c.after_s) for c in claims]


def closure_choices(works: Iterable[Work], first_party: int) -> list[Choice]:
    """The possessions as planned, each a choice with one option."""
    choices = []
    for party, work in enumerate(works, start=first_party):
        start_s, window = work.planned
        choices.append(
            Choice(party, [[(closed, start_s, start_s + window.duration_s) for closed in work.closed]])
        )
    return choices


def assign(choices: Sequence[Choice], days: Days) -> list[int]:
    """Pick an option of each choice so that as few pairs as can be found conflict."""
    clashes = _clashes(choices, days)
    starts_s = [min((spell[1] for spell in choice.options[0]), default=0) for choice in choices]
    picked = [0] * len(choices)
    for cluster in _clusters(clashes):
        cluster.sort(key=lambda at: (len(choices[at].options) > 1, starts_s[at]))
        for at, option in _Search(cluster, choices, clashes).best().items():
            picked[at] = option
    return picked


def clashing(choices: Sequence[Choice], days: Days) -> set[int]:
    """The choices of which some option conflicts with an option of another."""
    return {at for at, _ in _clashes(choices, days)}


def _clashes(choices: Sequence[Choice], days: Days) -> _Clashes:
    rows = [
        (at, option, choice.party, *spell)
        for at, choice in enumerate(choices)
        for option, spells in enumerate(choice.options)
        for spell in spells
    ]
    at, option, party, resource, start_s, end_s = np.array(rows, dtype=np.int64).reshape(-1, 6).T
    pairs = overlaps(party, resource, start_s, end_s, days)
    found = np.column_stack([at[pairs.first], option[pairs.first], at[pairs.second], option[pairs.second]])
    clashes: _Clashes = defaultdict(lambda: defaultdict(dict))
    for a, option_a, b, option_b in found.tolist():
        weight = clashes[a, option_a][b].get(option_b, _CLASH_WEIGHT) + 1
        clashes[a, option_a][b][option_b] = clashes[b, option_b][a][option_a] = weight
    return clashes


def _clusters(clashes: _Clashes) -> Iterator[list[int]]:
    neighbours: dict[int, set[int]] = defaultdict(set)
    for (at, _), others in clashes.items():
        neighbours[at].update(others)
    seen: set[int] = set()
    for start in sorted(neighbours):
        if start not in seen:
            seen.add(start)
            cluster = [start]
            for at in cluster:
                cluster += sorted(neighbours[at] - seen)
                seen |= neighbours[at]
            yield cluster


class _Search:
    """A greedy pass in time order, single moves that improve it, then a bounded branch and bound."""

    def __init__(self, order: list[int], choices: Sequence[Choice], clashes: _Clashes) -> None:
        self.order, self.choices, self.clashes = order, choices, clashes

    def best(self) -> dict[int, int]:
        picked: dict[int, int] = {}
        for at in self.order:
            picked[at] = self._ranked(at, picked)[0][1]
        self._improve(picked)
        troubled = [at for at in self.order if self._count(at, picked[at], picked)]
        if troubled and self._solve(self.order, picked):
            return picked
        # A whole day at a busy station is one cluster, too long for the search: try each trouble spot.
        for at in troubled:
            if self._count(at, picked[at], picked):
                self._solve(self._around(at), picked)
        return picked

    def _count(self, at: int, option: int, picked: dict[int, int]) -> int:
        return sum(
            weights.get(picked.get(other, -1), 0) for other, weights in self.clashes[at, option].items()
        )

    def _ranked(self, at: int, picked: dict[int, int]) -> list[tuple[int, int]]:
        return sorted((self._count(at, o, picked), o) for o in range(len(self.choices[at].options)))

    def _improve(self, picked: dict[int, int]) -> None:
        improved = True
        while improved:
            improved = False
            for at in self.order:
                count, option = self._ranked(at, picked)[0]
                if count < self._count(at, picked[at], picked):
                    picked[at], improved = option, True

    def _around(self, centre: int, size: int = 10) -> list[int]:
        near = [centre]
        for at in near:
            for option in range(len(self.choices[at].options)):
                near += [other for other in self.clashes[at, option] if other not in near]
            if len(near) >= size:
                break
        chosen = set(near[:size])
        return [at for at in self.order if at in chosen]

    def _solve(self, free: list[int], picked: dict[int, int]) -> bool:
        """Improve `picked` on the choices in `free`. Returns whether the search was complete."""
        trial = dict(picked)
        least = sum(self._count(at, trial.pop(at), trial) for at in free)
        stack = [(0, count, option) for count, option in reversed(self._ranked(free[0], trial))]
        depth_reached = 0
        for _ in range(SEARCH_STEPS):
            if not stack or least == 0:
                return True
            depth, total, option = stack.pop()
            if total >= least:
                continue
            for at in free[depth:depth_reached]:
                del trial[at]
            trial[free[depth]], depth_reached = option, depth + 1
            if depth_reached == len(free):
                least = total
                picked.update(trial)
            else:
                ranked = self._ranked(free[depth_reached], trial)
                stack += [(depth_reached, total + count, option) for count, option in reversed(ranked)]
        return False
