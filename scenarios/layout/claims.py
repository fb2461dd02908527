"""The blocking-time rule for layouts: a section is claimed as a whole and released cell by cell."""

from collections.abc import Sequence
from typing import NamedTuple

from railcap.scenarios.graph.builder import Claim
from railcap.scenarios.layout.restrictions import Restriction, section_slowdowns
from railcap.scenarios.layout.routes import Layout, Route
from railcap.scenarios.layout.running import Profiles, Run
from railcap.scenarios.layout.topology import Place
from railcap.scenarios.lines.running import share_out, stop_to_stop_rate_ms2, whole_seconds
from railcap.scenarios.model.line import TrainType

#: Positions that differ by less than this are the same.
_TOLERANCE_M = 1e-3


class Presence(NamedTuple):
    """A train at a station: all about its arrival that its departure depends on."""

    place: Place
    stands: bool
    #: The cells under the train, each with the position of its end relative to the head.
    under: tuple[tuple[int, float], ...]
    #: The time over the section before; None for a train that enters the model at speed.
    approach_s: int | None


class Passage(NamedTuple):
    """A train in one block section."""

    duration_s: int
    length_m: float
    stop_loss_s: int
    claims: tuple[Claim, ...]
    #: The restrictions that it is subject to, by number, each with the seconds that it adds.
    slowed: tuple[tuple[int, int], ...]


class Trip(NamedTuple):
    """A train on a route, from one station to the next."""

    passages: tuple[Passage, ...]
    arrival: Presence

    @property
    def durations_s(self) -> tuple[int, ...]:
        return tuple(passage.duration_s for passage in self.passages)


class ClaimRules:
    """Cells are the graph's resources, by the same numbers."""

    def __init__(self, layout: Layout, profiles: Profiles, restrictions: Sequence[Restriction] = ()) -> None:
        self.layout, self.profiles, self.restrictions = layout, profiles, restrictions
        signalling = layout.scenario.settings.signalling
        self.route_setting_s = signalling.setup_s + signalling.sight_s
        self.release_s, self.overlap_m = signalling.release_s, signalling.overlap_m
        self._trips: dict[tuple[Run, Presence, int], Trip] = {}

    def origin(self, place: Place, stands: bool) -> Presence:
        return Presence(
            place, stands, ((self.layout.cells.of_track[place.track], 0.0),), 0 if stands else None
        )

    def staying(self, presence: Presence) -> list[Claim]:
        """A train keeps its own track, and behind it only the cells that its tail stands on."""
        track, stands = self.layout.cells.of_track[presence.place.track], presence.stands
        return [
            Claim(cell, self.route_setting_s, self.release_s, held=stands, fouls=stands and cell != track)
            for cell, _ in presence.under
        ]

    def trip(self, train: TrainType, presence: Presence, route: Route, to_stand: bool, scale: float) -> Trip:
        """`scale` stretches or shrinks the least running time."""
        run = Run(train, route, presence.stands, to_stand, turned=presence.place != route.start)
        key = (run, presence, round(self.profiles.least_s(run) * scale))
        if key not in self._trips:
            self._trips[key] = self._trip(*key)
        return self._trips[key]

    def _trip(self, run: Run, presence: Presence, total_s: int) -> Trip:
        profile, route = self.profiles.of(run), run.route
        durations_s = share_out(total_s, profile.sections_s)
        approaches_s = (durations_s[0] if presence.approach_s is None else presence.approach_s, *durations_s)
        starts_m = (float(profile.position_m[0]), *route.borders_m)
        under = {cell: 0.0 if run.turned else end_m for cell, end_m in presence.under}
        slowed = section_slowdowns(self.profiles, run, under, self.restrictions)
        passages = []
        for at, end_m in enumerate(route.borders_m):
            ends_m = (self._under(under, run.train, end_m) if at else under) | route.cell_ends_m[at]
            under = self._under(ends_m, run.train, end_m)
            # A slowed train clears its cells later than the profile says, so it keeps them to the end.
            kept = ends_m if any(extra_s for _, extra_s in slowed[at]) else under
            claims = []
            for cell, cell_end_m in ends_m.items():
                clearing_s = self._clearing_s(run, cell_end_m, end_m if cell in kept else starts_m[at])
                after_s = whole_seconds(clearing_s * total_s / sum(profile.sections_s)) + self.release_s
                claims.append(
                    Claim(cell, self.route_setting_s + approaches_s[at], after_s, held=cell in kept)
                )
            stop_loss_s = round(profile.speed_at_ms(starts_m[at]) / (2 * stop_to_stop_rate_ms2(run.train)))
            length_m = round(end_m - starts_m[at], 3)
            passages.append(Passage(durations_s[at], length_m, stop_loss_s, tuple(claims), tuple(slowed[at])))
        behind = tuple((cell, round(end_m - route.length_m, 3)) for cell, end_m in under.items())
        arrival = Presence(route.end, run.to_stand, behind, 0 if run.to_stand else durations_s[-1])
        return Trip(tuple(passages), arrival)

    @staticmethod
    def _under(ends_m: dict[int, float], train: TrainType, head_m: float) -> dict[int, float]:
        return {
            cell: end_m for cell, end_m in ends_m.items() if end_m + train.length_m > head_m + _TOLERANCE_M
        }

    def _clearing_s(self, run: Run, cell_end_m: float, from_m: float) -> float:
        """From the head passing `from_m` until the tail has left a cell, and a signal's overlap too."""
        profile = self.profiles.of(run)
        ends_at_signal = cell_end_m == 0 or cell_end_m in run.route.borders_m
        cleared_m = cell_end_m + run.train.length_m + self.overlap_m * ends_at_signal
        return max(0.0, round(profile.time_at_s(cleared_m) - profile.time_at_s(from_m), 2))
