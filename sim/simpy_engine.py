"""The SimPy engine: a process for each train and possession, running the rules as plain Python."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter

import simpy
from simpy.events import EventPriority

from railcap.scenarios.graph.structure import FOREVER_S
from railcap.sim.records import RECORDS, Arrays, State
from railcap.sim.rules.dispatch import review
from railcap.sim.rules.movement import act

#: Called with the state and a party just before that party acts.
Observer = Callable[[State, int], None]


def admit_all(arrays: Arrays, parties: Sequence[int]) -> None:
    """Fit these parties into the witness."""
    with _as_objects(arrays) as state:
        for party in parties:
            review(state, state.parties[party])


def run_day(arrays: Arrays, observer: Observer | None = None) -> None:
    with _as_objects(arrays) as state:
        _Railway(state, observer).run()


class _Alarm(simpy.Event):
    """A timeout that orders the parties of one instant by their number, after any interrupts."""

    def __init__(self, env: simpy.Environment, time_s: int, party: int) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(1 + party), time_s - env.now)


class _Railway(simpy.Environment):
    def __init__(self, state: State, observer: Observer | None) -> None:
        super().__init__(initial_time=-FOREVER_S)
        self.state, self.observer = state, observer
        self.processes = [self.process(self._life(index)) for index in range(len(state.parties))]

    def _life(self, index: int) -> Generator[simpy.Event, None, None]:
        party = self.state.parties[index]
        while party.step != party.last:
            try:
                yield self.event() if party.wake_s == FOREVER_S else _Alarm(self, party.wake_s, index)
            except simpy.Interrupt:
                continue
            self._act(index)

    def _act(self, index: int) -> None:
        day = self.state.day[0]
        day.now_s = int(self.now)
        if self.observer:
            self.observer(self.state, index)
        act(self.state, index)
        while day.woken:
            day.woken -= 1
            self.processes[self.state.woken[day.woken].at].interrupt()


@contextmanager
def _as_objects(arrays: Arrays) -> Iterator[State]:
    """The tables as lists of objects, which Python reads much faster. What lasts is written back."""
    state = State(
        *([RECORDS[name](*row) for row in getattr(arrays, name).tolist()] for name in State._fields)
    )
    yield state
    for name in set(State._fields) - {"labels", "heap", "successors"}:
        rows = getattr(arrays, name)
        if len(rows):
            rows[:] = list(map(attrgetter(*rows.dtype.names), getattr(state, name)))
