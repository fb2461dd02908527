"""The linear model and its search, on given primary delays and without the simulator."""

import time

import numpy as np
import pytest
from pytest import approx

from railcap.optimizer.robustify.propagation import Propagation, Samples
from railcap.optimizer.robustify.room import room_of
from railcap.optimizer.robustify.search import improved
from railcap.optimizer.solvers import choose_solver
from railcap.scenarios.check import check
from railcap.scenarios.compile import route_graph, with_schedule
from railcap.scenarios.graph.schedule import draft
from support.kpi import railway, trip
from support.lines import conflict_free, random_line

# Neither has a supplement, and the buffer between them is 60 s.
PAIR = {"U": trip("AB", "07:00"), "D": trip("BA", "07:11:24")}
WORK = "possession,from,to,earliest_start,latest_start,duration_min\nP,A,B,07:22,08:00,9"


class Case:
    """Trains start late by `late_s`, by (train, day). Final delay weighs as much as knock-on delay."""

    def __init__(self, scenario, late_s, max_shift_s=300, extra_travel_s=0):
        self.scenario, self.graph = scenario, route_graph(scenario, choices=False)
        self.before = draft(self.graph)
        self.room = room_of(scenario, self.graph, self.before, max_shift_s, extra_travel_s)
        events = len(self.before.entry_s)
        running = self.graph.operations.party[self.before.operation] < len(late_s)
        primary_s = np.zeros((events, len(late_s[0])))
        self.samples = Samples(primary_s, primary_s + np.nan, running, np.zeros(events))
        primary_s[self.room.starts], self.samples.weight[self.room.ends] = late_s, 1

    def shift_s(self, solver="highs"):
        unmoved_s = np.zeros_like(self.before.entry_s)
        return improved(self.room, unmoved_s, self.samples, choose_solver(solver), time.monotonic() + 600)

    def shifts_s(self, solver="highs"):
        """Of each train's start and end."""
        shift_s = self.shift_s(solver)
        return shift_s[self.room.starts].tolist(), shift_s[self.room.ends].tolist()


def test_cost_and_prices():
    case = Case(railway(PAIR), [[0, 100], [0, 0]])
    propagation, arcs = Propagation(case.room.arcs, case.before.entry_s, case.samples), case.room.arcs
    # On one day of two, U ends 100 s late and D takes on 40 s, with which it also ends.
    assert propagation.cost(arcs.slack_s) == (100 + 40 + 40) / 2
    (buffer,) = np.flatnonzero((arcs.slack_s == 60) & (arcs.tail == case.room.ends[0]))
    assert propagation.prices(arcs.slack_s, np.array([-10, 0, 50]))[buffer] == approx([50, 40, 0])


def test_an_arc_lapses_on_a_day_when_the_order_was_changed():
    # D went first, on time, and U lost a further 500 s to it: only U's final 900 s are left to pay.
    case = Case(railway(PAIR), [[400], [0]])
    case.samples.observed_s[:, 0] = [0, 900, 900, 900, 0, 0, 0, 0]
    arcs = case.room.arcs
    assert Propagation(arcs, case.before.entry_s, case.samples).cost(arcs.slack_s) == 900


@pytest.mark.parametrize("solver", ["glpk", "highs"])
def test_trains_move_apart_as_far_as_they_may(solver):
    assert Case(railway(PAIR), [[0, 900], [0, 0]], 100).shifts_s(solver) == ([-100, 100], [-100, 100])


def test_the_supplement_goes_to_the_train_that_is_late():
    trains = {"U": trip("AB", "07:00"), "D": trip("BA", "12:00", 660)}
    starts_s, ends_s = Case(railway(trains), [[200, 300], [0, 0]]).shifts_s()
    assert np.subtract(ends_s, starts_s).tolist() == [60, -60]


def test_extra_travel_time_is_used_up_to_its_limit():
    starts_s, ends_s = Case(railway({"U": trip("AB", "07:00")}), [[200, 300]], extra_travel_s=45).shifts_s()
    assert ends_s[0] - starts_s[0] == 45


@pytest.mark.parametrize(
    ("tables", "starts_s"),
    [
        ({"train_rules": "train,locked\nU,yes"}, [0, 100]),
        ({"time_windows": "train,station,latest_arrival\nD,A,07:21:54"}, [-100, 30]),
        ({"settings": {"optimize": {"tolerance_s": 20, "earlier_s": 0}}}, [0, 20]),
        (
            {"possessions": WORK},
            [-100, 32],
        ),
    ],
)
def test_the_planner_s_limits_hold(tables, starts_s):
    assert Case(railway(PAIR, **tables), [[0, 900], [0, 0]], 100).shifts_s()[0] == starts_s


def test_a_train_of_another_day_stays_clear():
    # N runs on Mondays until 00:05 on Tuesday, 36 s before M needs the line.
    calls = """
        train,type,station,arrival,departure,days
        N,t,A,,23:55,Mon
        N,t,B,24:05,,
        M,t,B,,00:06,Tue
        M,t,A,00:16,,
        L,t,A,,00:17,Tue
        L,t,B,00:27,,
    """
    week = railway({}, timetable=calls, train_rules="train,locked\nN,yes")
    assert Case(week, [[0], [900], [0]], 100).shifts_s()[0] == [0, -36, 100]


@pytest.mark.parametrize("seed", range(10))
def test_the_result_keeps_the_limits_and_has_no_conflict(seed):
    line = conflict_free(random_line(seed, trains=16, span_s=14_400))
    late_s = np.random.default_rng(seed).exponential(300, (len(line.train_names), 30))
    case = Case(line, late_s, max_shift_s=120)
    written = with_schedule(
        line, case.graph, case.before._replace(entry_s=case.before.entry_s + case.shift_s())
    )
    shift_s = draft(route_graph(written, choices=False)).entry_s - case.before.entry_s
    assert not check(written).conflicts
    assert 0 < np.abs(shift_s).max() <= 120
    assert shift_s[case.room.ends].sum() <= shift_s[case.room.starts].sum()
