"""Chooses among alternatives at fixed times, such as station tracks, so as to avoid conflicts."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from railcap.scenarios.graph.blocking import overlaps
from railcap.scenarios.graph.structure import Days, Ints
from railcap.scenarios.graph.works import Work

#: The exact search takes a cluster of up to this many choices whole, and tries this many partial picks.
WHOLE_SIZE, WHOLE_STEPS = 40, 2000
#: In a larger cluster, the same for the choices around each that clashes.
SPOT_SIZE, SPOT_STEPS = 10, 100

Spell = tuple[int, int, int]


class Choice(NamedTuple):
    """A party's alternatives, best first. Each is a list of (resource, start_s, end_s)."""

    party: int
    options: Sequence[Sequence[Spell]]


#: For a choice and one of its options: each other choice and option that it clashes with, and the weight.
_Clashes = dict[tuple[int, int], list[tuple[int, int, int]]]
#: A clash weighs this, and one more per overlap: trains that must conflict still get different tracks.
_CLASH_WEIGHT = 1000


def closure_choices(works: Iterable[Work], first_party: int) -> list[Choice]:
    """The possessions as planned, each a choice with one option."""
    choices = []
    for party, work in enumerate(works, start=first_party):
        start_s, window = work.planned
        choices.append(
            Choice(party, [[(closed, start_s, start_s + window.duration_s) for closed in work.closed]])
        )
    return choices


class Contest:
    """Choices that may conflict with each other, and that may gain options."""

    def __init__(self, choices: Sequence[Choice], days: Days) -> None:
        self.choices, self.days = [Choice(party, []) for party, _ in choices], days
        #: A column for each spell: its choice, option, party, resource, start and end.
        self._spells = np.zeros((6, 0), dtype=np.int64)
        self.offer({at: choice.options for at, choice in enumerate(choices)})

    def offer(self, more: Mapping[int, Sequence[Sequence[Spell]]]) -> None:
        """Add options to these choices, after those that they have."""
        options = []
        for at, new in more.items():
            party, known = self.choices[at]
            options += [(at, option, party, len(own)) for option, own in enumerate(new, len(known))]
            self.choices[at] = Choice(party, [*known, *new])
        if options:
            *labels, counts = np.array(options, dtype=np.int64).T
            spells = chain.from_iterable(chain.from_iterable(chain.from_iterable(more.values())))
            columns = np.r_[np.repeat(labels, counts, axis=1), np.fromiter(spells, np.int64).reshape(-1, 3).T]
            self._spells = np.c_[self._spells, columns]
            self.__dict__.pop("_overlapping", None)

    def clashing(self) -> set[int]:
        """The choices of which some option conflicts with an option of another."""
        return set(np.flatnonzero(np.bincount(self._overlapping[::2].ravel())).tolist())

    def picks(self) -> list[int]:
        """An option of each choice, so that as few pairs as can be found conflict."""
        choices, clashes = self.choices, self._clashes()
        picked = [0] * len(choices)
        for cluster in _clusters(clashes):
            if all(len(choices[at].options) == 1 for at in cluster):
                continue
            cluster.sort(
                key=lambda at: (len(choices[at].options) > 1, sorted(s[1:] for s in choices[at].options[0]))
            )
            for at, option in _Search(cluster, choices, clashes).best().items():
                picked[at] = option
        return picked

    @cached_property
    def _overlapping(self) -> Ints:
        """For each overlap, the choice and the option on one side and on the other, as four rows."""
        _, _, party, resource, start_s, end_s = self._spells
        pairs = overlaps(party, resource, start_s, end_s, self.days)
        return np.r_[self._spells[:2, pairs.first], self._spells[:2, pairs.second]]

    def _clashes(self) -> _Clashes:
        found, width = self._overlapping, max(len(choice.options) for choice in self.choices)
        sizes = (len(self.choices), width) * 2
        keys, counts = np.unique(
            np.ravel_multi_index(np.c_[found, found[[2, 3, 0, 1]]], sizes), return_counts=True
        )
        at, option, other, other_option = np.unravel_index(keys, sizes)
        rows = list(
            zip(other.tolist(), other_option.tolist(), (_CLASH_WEIGHT + counts).tolist(), strict=True)
        )
        first = np.flatnonzero(np.diff(at * width + option, prepend=-1))
        owners = zip(at[first].tolist(), option[first].tolist(), strict=True)
        groups = (rows[start:stop] for start, stop in pairwise([*first.tolist(), len(rows)]))
        return defaultdict(list, zip(owners, groups, strict=True))


def _clusters(clashes: _Clashes) -> Iterator[list[int]]:
    neighbours: dict[int, set[int]] = defaultdict(set)
    for (at, _), others in clashes.items():
        neighbours[at].update(other for other, _, _ in others)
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
    """A greedy pass in time order, single moves that improve it, then a bounded branch and bound.

    `weights[choice][option]` is what that option would clash with among those picked so far.
    """

    def __init__(self, order: list[int], choices: Sequence[Choice], clashes: _Clashes) -> None:
        self.order, self.clashes = order, clashes
        self.weights = {at: [0] * len(choices[at].options) for at in order}
        self.picked: dict[int, int] = {}

    def best(self) -> dict[int, int]:
        for at in self.order:
            self._pick(at, self._lightest(at))
        self._improve()
        free = [at for at in self.order if len(self.weights[at]) > 1]
        if not any(map(self._weight, free)) or (len(free) <= WHOLE_SIZE and self._solve(free, WHOLE_STEPS)):
            return self.picked
        # A whole day at a busy station is one cluster, too long for the search: try each trouble spot.
        rank, tried = {at: number for number, at in enumerate(free)}, set[int]()
        for at in free:
            if at not in tried and self._weight(at):
                spot = self._around(at, rank)
                tried.update(spot[: SPOT_SIZE // 2])
                self._solve(sorted(spot, key=rank.__getitem__), SPOT_STEPS)
        return self.picked

    def _weight(self, at: int) -> int:
        return self.weights[at][self.picked[at]]

    def _lightest(self, at: int) -> int:
        return self.weights[at].index(min(self.weights[at]))

    def _pick(self, at: int, option: int) -> None:
        self.picked[at] = option
        for other, other_option, weight in self.clashes[at, option]:
            self.weights[other][other_option] += weight

    def _drop(self, at: int) -> None:
        for other, other_option, weight in self.clashes[at, self.picked.pop(at)]:
            self.weights[other][other_option] -= weight

    def _improve(self) -> None:
        improved = True
        while improved:
            improved = False
            for at in self.order:
                if min(self.weights[at]) < self._weight(at):
                    self._drop(at)
                    self._pick(at, self._lightest(at))
                    improved = True

    def _around(self, centre: int, free: Container[int]) -> list[int]:
        near = [centre]
        for at in near:
            others = (
                other for option in range(len(self.weights[at])) for other, _, _ in self.clashes[at, option]
            )
            near += [other for other in dict.fromkeys(others) if other in free and other not in near]
            if len(near) >= SPOT_SIZE:
                break
        return near[:SPOT_SIZE]

    def _solve(self, free: list[int], steps: int) -> bool:
        """Pick anew for the choices in `free`. Returns whether the search was complete."""
        best, least = [self.picked[at] for at in free], 0
        for at in free:
            least += self._weight(at)
            self._drop(at)
        place = {at: number for number, at in enumerate(free)}
        spot = _Spot([self.weights[at] for at in free], best, steps)
        for number, at in enumerate(free):
            for option, later in enumerate(spot.clashes[number]):
                later += [
                    (self.weights[other], other_option, weight)
                    for other, other_option, weight in self.clashes[at, option]
                    if place.get(other, 0) > number
                ]
        spot.branch(0, least)
        for at, option in zip(free, spot.best, strict=True):
            self._pick(at, option)
        return spot.steps_left >= 0


class _Spot:
    """Branch and bound over a few choices, in their order. `weights` are as in `_Search`."""

    def __init__(self, weights: list[list[int]], best: list[int], steps: int) -> None:
        self.weights, self.best, self.steps_left = weights, best, steps
        self._picked = list(best)
        #: By choice and option, what it adds to which option among the weights of a later choice.
        self.clashes: list[list[list[tuple[list[int], int, int]]]] = [[[] for _ in own] for own in weights]

    def branch(self, at: int, room: int) -> int:
        """The least weight of the choices from `at` on that is below `room`, or else `room`."""
        if at == len(self.weights):
            self.best = list(self._picked)
            return 0
        self.steps_left -= 1
        own, unavoidable = self.weights[at], sum(map(min, self.weights[at + 1 :]))
        for option in sorted(range(len(own)), key=own.__getitem__):
            if (weight := own[option]) + unavoidable >= room or self.steps_left < 0:
                break
            self._picked[at], clashes = option, self.clashes[at][option]
            for weights, other_option, added in clashes:
                weights[other_option] += added
            room = weight + self.branch(at + 1, room - weight)
            for weights, other_option, added in clashes:
                weights[other_option] -= added
        return room
