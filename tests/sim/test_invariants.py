"""What must hold on any railway, tried on random lines and branching networks."""

import numpy as np
import pytest
import xarray as xr

from railcap.scenarios.compile import route_graph
from railcap.scenarios.graph.conflicts import find_conflicts
from railcap.scenarios.graph.schedule import broken_rules
from railcap.sim.forecast import forecast
from railcap.sim.replay import replay
from railcap.sim.simulate import simulate
from support.days import RULES, double_bookings
from support.lines import conflict_free, random_line
from support.networks import disturbed, random_network

railways = pytest.mark.parametrize("make", [random_line, random_network])


@railways
@pytest.mark.parametrize("seed", range(8))
def test_a_conflict_free_timetable_runs_without_delay(make, seed):
    railway = conflict_free(make(seed, trains=14, span_s=14_400))
    for rule in RULES:
        day = simulate(railway, runs=1, rule=rule, delay_scale=0, engine="compiled")
        assert day["arrival_delay_s"].max() <= 0
        assert day["departure_delay_s"].max() <= 0
        assert day["knock_on_delay_s"].sum() == 0
        if not any(kind.early_departure_s for kind in railway.train_types):
            assert day["arrival_delay_s"].min() == day["departure_delay_s"].min() == 0


@railways
@pytest.mark.parametrize("seed", range(9))
def test_every_train_arrives_and_no_track_is_held_twice(make, seed):
    railway, rule = disturbed(make(seed), seed), RULES[seed % 3]
    days = simulate(railway, runs=30, seed=seed, rule=rule, engine="compiled")
    assert days["finished"].all()
    worst = int(days["knock_on_delay_s"].sum("train").argmax("run"))
    assert not double_bookings(railway, replay(railway, worst, seed, rule=rule, engine="compiled"))


@railways
@pytest.mark.parametrize("seed", range(3))
def test_every_second_of_delay_has_a_cause(make, seed):
    days = simulate(disturbed(make(seed), seed), runs=30, rule=RULES[seed % 3], engine="compiled")
    last = days["visit_train"].values != np.roll(days["visit_train"].values, -1)
    late_s = days["arrival_delay_s"].values[:, last].clip(min=0)
    caused_s = days["primary_delay_s"].values.copy()
    victims = days["visit_train"].values[days["hindrance_visit"]]
    train = days.indexes["train"].get_indexer(victims)
    np.add.at(caused_s, (days["hindrance_run"].values, train), days["hindrance_s"].values)
    assert (caused_s >= late_s).all()
    assert (caused_s - days["recovered_s"].values == late_s).all()
    assert (days["cause"].values[days["hindrance_cause"]] != victims).all()


@railways
@pytest.mark.parametrize("seed", range(3))
def test_both_engines_give_the_same_event_times(make, seed):
    railway, options = disturbed(make(seed), seed), {"seed": seed, "rule": RULES[seed % 3]}
    slow, fast = (simulate(railway, runs=2, engine=engine, **options) for engine in ("simpy", "compiled"))
    xr.testing.assert_equal(slow, fast)
    slow, fast = (replay(railway, 7, engine=engine, **options) for engine in ("simpy", "compiled"))
    assert slow.operations.equals(fast.operations)


@pytest.mark.parametrize("workers", [2, 3])
def test_results_do_not_depend_on_the_workers(workers):
    railway = disturbed(random_network(workers), 0)
    alone = simulate(railway, runs=230, seed=5)
    xr.testing.assert_equal(alone, simulate(railway, runs=230, seed=5, workers=workers))
    assert not alone["final_delay_s"].equals(simulate(railway, runs=230, seed=6)["final_delay_s"])


def test_simpy_runs_in_worker_processes():
    railway = disturbed(random_line(1, stations=4, trains=4), 0)
    xr.testing.assert_equal(simulate(railway, runs=3, engine="simpy", workers=2), simulate(railway, runs=3))


@railways
@pytest.mark.parametrize("seed", range(3))
def test_a_forecast_keeps_to_the_graph_and_its_speed_limits(make, seed):
    railway = make(seed)
    on_time = [kind.model_copy(update={"early_departure_s": 0}) for kind in railway.train_types]
    graph = route_graph(railway.replace(train_types=on_time))
    schedule = forecast(graph, RULES[seed % 3])
    assert [fault for fault in broken_rules(graph, schedule) if "too late" not in fault] == []
    kinds = {conflict.kind for conflict in find_conflicts(graph, schedule)}
    assert not kinds & {"speed restriction", "arrival separation"}


def test_priority_gives_the_least_weighted_delay():
    totals = dict.fromkeys(RULES, 0.0)
    for seed in range(4):
        for rule in RULES:
            days = simulate(random_line(seed, trains=12, span_s=14_400), runs=50, rule=rule)
            totals[rule] += float((days["final_delay_s"] * days["train_weight"]).sum())
    assert totals["priority"] < min(totals["first_come"], totals["planned"])
