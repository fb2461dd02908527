"""How trains depend on each other in an exchange format, and the tables that say so in a scenario."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.exchange.journeys import Halt, Journey
from railcap.scenarios.model.line import Connection, Portion, Turnaround

#: The least time to turn a train, to change trains and to couple, where the timetable allows as much.
TURNAROUND_S, CHANGE_S, COUPLING_S = 300, 120, 120
#: Stock that waits longer is taken to leave for a siding.
LONGEST_LAYOVER_S = 3600


class Tie(NamedTuple):
    """The train that is `leaving` waits for the one that is `arriving`: for its stock, or its passengers."""

    arriving: Halt
    leaving: Halt
    is_stock: bool
    min_s: int | None = None
    #: How much later than its rounded time the arriving train can be there.
    late_s: int = 0
    #: How many days later the service day of the leaving train is.
    days_later: int = 0

    @property
    def gap_s(self) -> int:
        return self.leaving.departure_s + self.days_later * DAY_S - self.arriving.arrival_s

    def least_s(self, usual_s: int) -> int:
        return min(max(0, self.gap_s - self.late_s), usual_s if self.min_s is None else self.min_s)


class Ties:
    """The ties whose two halts are still part of `journeys`, as rows.

    `on_one_track` holds those whose two trains stand on the same station track. Stock that turns at one of
    the stations `with_sidings` leaves its track meanwhile.
    """

    def __init__(
        self, ties: Iterable[Tie], journeys: Sequence[Journey], with_sidings: Container[str] = ()
    ) -> None:
        self._with_sidings = with_sidings
        self._train = {halt: journey for journey in journeys for halt in journey.halts}
        self.turnarounds: dict[tuple[Journey, Journey], Turnaround] = {}
        self.portions: dict[tuple[str, Journey], Portion] = {}
        self.connections: dict[tuple[Halt, Halt], Connection] = {}
        self.on_one_track: list[Tie] = []
        self._turned: set[Halt] = set()
        self._skipped: dict[str, list[tuple[Journey, Journey]]] = defaultdict(list)
        for tie in sorted(dict.fromkeys(ties), key=lambda tie: tie.gap_s):
            first, second = self._train.get(tie.arriving), self._train.get(tie.leaving)
            if not (first and second and first is not second and first.mask & second.mask):
                continue
            if tie.arriving is first.halts[0] or tie.leaving is second.halts[-1]:
                continue
            if tie.gap_s < 0:
                self._add_overnight(tie, first, second)
            elif not (tie.is_stock and self._add_stock(tie, first, second)):
                self._add_connection(tie, first, second)

    def tables(self) -> dict[str, Any]:
        return {
            name: tuple(getattr(self, name).values()) for name in ("turnarounds", "portions", "connections")
        }

    def sentences(self) -> Iterator[str]:
        if self.turnarounds:
            yield (
                f"{len(self.turnarounds)} turnarounds need the source's least time or else {TURNAROUND_S} s, "
                f"at most the time scheduled. Stock keeps its track for up to {LONGEST_LAYOVER_S // 60} min."
            )
        if self.portions:
            yield (
                f"Trains split or join {len(self.portions)} times. Each portion is a train of its own only "
                "where it runs alone."
            )
        for why, pairs in self._skipped.items():
            example = " to ".join(journey.name for journey in pairs[0])
            yield f"{len(pairs)} turnarounds or connections, such as {example}, are left out, since {why}."

    def _add_overnight(self, tie: Tie, first: Journey, second: Journey) -> None:
        """A tie to a train of the next day. It can be a connection only, also where it is one of stock."""
        if 0 <= tie.gap_s + DAY_S <= LONGEST_LAYOVER_S:
            self._add_connection(tie._replace(days_later=1), first, second)
        else:
            self._skipped["the second train leaves before the first arrives"].append((first, second))

    def _add_stock(self, tie: Tie, first: Journey, second: Journey) -> bool:
        """A train turns into one other at most. Any further one is a portion of it."""
        ends = tie.arriving is first.halts[-1] and tie.arriving not in self._turned
        starts = tie.leaving is second.halts[0] and tie.leaving not in self._turned
        stands = tie.arriving.station == tie.leaving.station and "pass" not in (
            tie.arriving.stop,
            tie.leaving.stop,
        )
        stays = stands and tie.gap_s <= LONGEST_LAYOVER_S
        if (first, second) in self.turnarounds:
            return True
        if stays and starts != ends:
            self._add_portion(tie, first, second, is_split=starts)
        elif tie.arriving is first.halts[-1] and tie.leaving is second.halts[0]:
            stays = stays and starts and first.mask == second.mask
            stays = stays and tie.arriving.station not in self._with_sidings
            self.turnarounds[first, second] = Turnaround(
                from_train=first.name, to_train=second.name, min_s=tie.least_s(TURNAROUND_S), keep_track=stays
            )
            self._turned |= {tie.arriving, tie.leaving} if stays else set()
        else:
            return False
        self.on_one_track += [tie] if stays else []
        return True

    def _add_portion(self, tie: Tie, first: Journey, second: Journey, is_split: bool) -> None:
        kind, portion, train = ("split", second, first) if is_split else ("join", first, second)
        call = _number(tie.arriving, first.halts[1:]) if is_split else _number(tie.leaving, second.halts[:-1])
        self.portions[kind, portion] = Portion(
            portion=portion.name, kind=kind, train=train.name, min_s=tie.least_s(COUPLING_S), call=call
        )
        self._turned.add(tie.leaving if is_split else tie.arriving)

    def _add_connection(self, tie: Tie, first: Journey, second: Journey) -> None:
        if tie.arriving.station != tie.leaving.station:
            self._skipped["they join two different stations"].append((first, second))
            return
        self.connections[tie.arriving, tie.leaving] = Connection(
            from_train=first.name,
            to_train=second.name,
            station=tie.arriving.station,
            min_s=tie.least_s(CHANGE_S),
            from_call=_number(tie.arriving, first.halts[1:]),
            to_call=_number(tie.leaving, second.halts[:-1]),
        )


def closest_calls(
    feeder: Journey, onward: Journey, arrives_at: str, leaves_from: str
) -> tuple[Halt, Halt] | None:
    """The arrival of one train and the departure of another that lie closest in time."""
    pairs = (
        (arriving, leaving)
        for arriving in feeder.halts[1:]
        if arriving.station == arrives_at
        for leaving in onward.halts[:-1]
        if leaving.station == leaves_from
    )
    return min(pairs, key=lambda pair: abs(pair[1].departure_s - pair[0].arrival_s), default=None)


def _number(halt: Halt, halts: Iterable[Halt]) -> int | None:
    """Which of the halts at its station it is, counted from 1; None if it is the only one."""
    here = [other for other in halts if other.station == halt.station]
    return here.index(halt) + 1 if len(here) > 1 else None
