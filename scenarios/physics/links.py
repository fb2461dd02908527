"""Runs over single links, which carry their speed on from one link to the next."""

from functools import cached_property
from typing import NamedTuple

from railcap.scenarios.errors import InputError
from railcap.scenarios.lines.network import Network, Way
from railcap.scenarios.model.line import TrainType
from railcap.scenarios.physics.course import Run, Stall
from railcap.scenarios.physics.tables import PhysicsTables


class LinkRuns(NamedTuple):
    """Runs over a link and on through its end: at speed from the link before, and from a stand."""

    passing: Run
    starting: Run


class Corridor:
    """One type of train on a chain of links between two junctions or ends of the line.

    A train that passes a station has the speed of one that has passed every station of the chain so far.
    """

    def __init__(self, tables: PhysicsTables, train: TrainType, ways: list[Way]) -> None:
        self.tables, self.train, self.ways = tables, train, ways
        self.course = tables.course(train, ways)

    def runs(self, way: Way) -> LinkRuns:
        at = self.ways.index(way)
        passing = self._passing[at]
        if isinstance(passing, Stall):
            raise self._error(at, passing, "")
        try:
            return LinkRuns(passing, self.course.drive(at, at + 1, 0.0))
        except Stall as stall:
            raise self._error(at, stall, f" after a stop at {self.tables.network.names[way.start]}") from None

    @cached_property
    def _passing(self) -> list[Run | Stall]:
        """A stall is kept for later, since no train of this type may ever use that link."""
        runs: list[Run | Stall] = []
        entry_ms = top_ms = self.course.train.top_speed_ms()
        for at in range(len(self.ways)):
            try:
                runs.append(run := self.course.drive(at, at + 1, entry_ms))
                entry_ms = float(run.speeds_ms[-1])
            except Stall as stall:
                runs.append(stall)
                entry_ms = top_ms
        return runs

    def _error(self, at: int, stall: Stall, when: str) -> InputError:
        entry_m = self.course.places_m[at]
        return InputError(self.tables.stall_problem(self.train, self.ways[at], stall, entry_m, when))


class LinkPhysics:
    def __init__(self, network: Network) -> None:
        self.network, self.tables = network, PhysicsTables(network)
        self._corridors: dict[tuple[str, Way], Corridor] = {}

    def runs(self, way: Way, train: TrainType) -> LinkRuns | None:
        """None where the scenario has no data for this type of train."""
        if (train.type, way) not in self._corridors:
            if not self.tables.apply_to(train):
                return None
            corridor = Corridor(self.tables, train, self._chain(way))
            self._corridors |= {(train.type, member): corridor for member in corridor.ways}
        return self._corridors[train.type, way].runs(way)

    def _chain(self, way: Way) -> list[Way]:
        """The chain that a way belongs to. A ring begins with its lowest link, whichever way is asked for."""
        ahead = self._onward(way)
        if ahead[-1].end == way.start and len(self.network.ways[way.start]) == 2:
            return self._onward(min(ahead))
        return self._onward(self._reverse(self._onward(self._reverse(way))[-1]))

    def _onward(self, way: Way) -> list[Way]:
        chain = [way]
        while len(exits := self.network.ways[chain[-1].end]) == 2 and chain[-1].end != way.start:
            chain += [onward for onward in exits.values() if onward.link != chain[-1].link]
        return chain

    def _reverse(self, way: Way) -> Way:
        return self.network.ways[way.end][way.start]
