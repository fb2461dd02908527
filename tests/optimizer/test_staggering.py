"""Staggered starts on a tiny layout, whose blocks a train holds for 129 s each."""

from dataclasses import replace

import numpy as np

from railcap.optimizer.staggering import staggered
from railcap.scenarios.compile import route_graph
from railcap.scenarios.graph.conflicts import find_conflicts
from railcap.scenarios.graph.schedule import broken_rules
from support.layouts import DOUBLE_TRACK, layout

CALLS = "\n".join(f"T{n},t,A,,1:00,pass\nT{n},t,B,1:02,,pass" for n in range(3))
WORKS = "possession,cells,earliest_start,latest_start,duration_min,first_train_kmh\nW,up2,0:30,2:00,10,40"


def starts_s(schedule):
    return sorted(schedule.entry_s[schedule.first[:-1]] - 3600)


def test_trains_follow_each_other_as_closely_as_they_can():
    graph = route_graph(layout(DOUBLE_TRACK, CALLS))
    assert starts_s(staggered(graph, 600, seed=0, time_limit_s=5)) == [0, 129, 258]


def test_no_train_starts_later_than_it_may():
    graph = route_graph(layout(DOUBLE_TRACK, CALLS))
    latest_s = np.minimum(graph.operations.latest_s, graph.operations.planned_s + 100)
    graph = replace(graph, operations=graph.operations._replace(latest_s=latest_s))
    schedule = staggered(graph, 600, seed=0, time_limit_s=5)
    assert broken_rules(graph, schedule) == []
    assert max(starts_s(schedule)) == 100


def test_a_work_that_would_slow_the_next_train_follows_the_last():
    # The third train releases the work's cell 109 s after its start.
    graph = route_graph(layout(DOUBLE_TRACK, CALLS, possessions=WORKS))
    schedule = staggered(graph, 600, seed=0, time_limit_s=5)
    assert find_conflicts(graph, schedule) == []
    assert starts_s(schedule) == [0, 129, 258, 258 + 109]
