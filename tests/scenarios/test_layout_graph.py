"""Properties of the route graph on random layouts."""

import random

import numpy as np
import pytest

from railcap import check, example, optimize, read_scenario, simulate, write_scenario
from railcap.scenarios.compile import route_graph, with_schedule
from railcap.scenarios.graph.conflicts import find_conflicts
from railcap.scenarios.graph.schedule import broken_rules, draft
from support.layouts import random_layout
from support.schedules import random_schedule, spells

SEEDS = range(25)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_draft_is_the_one_path_without_a_change(seed):
    scenario = random_layout(seed)
    full, plain = route_graph(scenario), route_graph(scenario, choices=False)
    assert broken_rules(full, draft(full)) == []
    assert spells(full, draft(full)) == spells(plain, draft(plain))
    for party in full.parties:
        paths = {party.last: 1}
        for operation in range(party.last - 1, party.first - 1, -1):
            onward = sum(paths[successor] for successor in full.successors(operation))
            paths[operation] = onward * (full.operations.change[operation] == 0)
        assert paths[party.first] == 1


@pytest.mark.parametrize("seed", range(30))
def test_any_schedule_keeps_its_blocking_times_and_conflicts_when_saved_and_loaded(seed, tmp_path):
    # The bundled station adds one-way tracks, and stock that turns around to form another train.
    scenario = random_layout(seed) if seed in SEEDS else example("station")
    graph = route_graph(scenario)
    schedule = random_schedule(graph, random.Random(seed))
    write_scenario(with_schedule(scenario, graph, schedule), tmp_path / "saved")
    loaded = read_scenario(tmp_path / "saved")
    again = route_graph(loaded, choices=False)
    assert spells(again, draft(again)) == spells(graph, schedule)
    assert list(check(loaded).conflicts) == find_conflicts(graph, schedule)


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_are_set_whole_and_in_order(seed):
    graph = route_graph(random_layout(seed))
    operations, claims = graph.operations, graph.claims
    owner = np.repeat(np.arange(len(operations.party)), np.diff(claims.first))
    leads_s = np.zeros(len(operations.party), dtype=int)
    leads_s[owner] = claims.before_s
    assert (leads_s[owner] == claims.before_s).all()
    assert (claims.after_s >= 0).all()
    before = np.repeat(np.arange(len(operations.party)), np.diff(operations.first_successor))
    assert (operations.successors > before).all()
    in_order = leads_s[operations.successors] <= leads_s[before] + operations.min_duration_s[before]
    assert in_order[np.isin(before, owner)].all()


@pytest.mark.parametrize("seed", range(8))
def test_every_train_arrives_on_disturbed_days(seed):
    assert simulate(random_layout(seed, trains=8), runs=20, seed=seed).finished.all()


@pytest.mark.parametrize("seed", range(4))
def test_an_optimized_timetable_runs_without_delay(seed):
    plan = optimize(random_layout(seed) if seed else example("station"), time_limit_s=1)
    assert plan.conflicts == ()
    assert simulate(plan.scenario.replace(delays=()), runs=1).arrival_delay_s.max() == 0
