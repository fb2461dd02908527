"""Trains turn back on each side of closed track, where that is cheaper than to wait."""

import random

import pytest

from railcap import (
    check,
    fit_possessions,
    optimize,
    read_scenario,
    reschedule,
    simulate,
    sweep,
    write_scenario,
)
from railcap.scenarios.clock import format_clock
from support.files import railcap
from support.planning import arrival, call, counted_search, departure, line, run

pytestmark = pytest.mark.usefixtures(counted_search.__name__)

WORKS = "possession,from,to,earliest_start,latest_start,duration_min\n"
# Each reaches the closed link at 07:10, and is to leave its other end at 07:22.
PAIR = (run("U", "ABCD", "07:00", dwell_s=60), run("D", "DCBA", "07:00", dwell_s=60))
#: The link opens at 10:00. Each train then leaves 20 s later instead of at 07:11.
WAIT_S = 10160


def closed(*runs, works="W,B,C,07:00,07:00,180", routes=("ABCD",), **tables):
    return line(*(runs or PAIR), routes=routes, tracks=2, possessions=WORKS + works, **tables)


def ways(plan):
    names = plan.scenario.train_names
    return {name: "".join(c.station for c in plan.scenario.timetable if c.train == name) for name in names}


def formed(plan):
    return {(row.from_train, row.to_train) for row in plan.scenario.turnarounds}


def test_each_train_forms_the_return_working_of_the_other(tmp_path):
    plan = fit_possessions(closed(), short_turns=True)
    assert ways(plan) == {"U": "AB", "U/2": "CD", "D": "DC", "D/2": "BA"}
    assert formed(plan) == {("U", "D/2"), ("D", "U/2")}
    assert (plan.short_turned, plan.cancelled, plan.conflicts, plan.delay_s) == (("U", "D"), (), (), 0)
    assert plan.objective == pytest.approx(2 * 1800)
    assert call(plan, "U", "B").track == call(plan, "D/2", "B").track
    plan.write(tmp_path / "out")
    saved = read_scenario(tmp_path / "out")
    parts = [(row.train, row.from_station, row.to_station, row.resumes_as) for row in saved.cancelled_parts]
    assert (parts, check(saved).conflicts) == ([("U", "B", "C", "U/2"), ("D", "C", "B", "D/2")], ())
    assert simulate(saved, runs=1, delay_scale=0).arrival_delay_s.max() == 0


@pytest.mark.parametrize(
    ("options", "turned", "delay_s"),
    [
        ({}, 0, 2 * WAIT_S),
        ({"short_turn_cost": WAIT_S - 100}, 2, 0),
        ({"short_turn_cost": WAIT_S + 100}, 0, 2 * WAIT_S),
    ],
)
def test_the_cost_decides_between_turning_and_waiting(options, turned, delay_s):
    plan = fit_possessions(closed(), **options)
    assert (len(plan.short_turned), plan.delay_s) == (turned, delay_s)


@pytest.mark.parametrize("cancel", ["none", "affected"])
def test_a_short_turn_goes_before_a_conflict_and_a_cancellation_whatever_it_costs(cancel):
    plan = fit_possessions(closed(), tolerance_s=60, cancel=cancel, move="affected", short_turn_cost=1e9)
    assert (plan.short_turned, plan.cancelled, plan.conflicts) == (("U", "D"), (), ())


def test_a_cancellation_with_a_lower_price_of_its_own_is_preferred():
    scenario = closed(*PAIR, run("X", "AB", "12:00"), optimize={"cancel_cost": 1000})
    plan = fit_possessions(scenario, cancel="affected", short_turns=True)
    assert (plan.short_turned, plan.cancelled) == ((), ("U", "D"))


def test_the_return_working_waits_for_its_stock_to_turn():
    plan = fit_possessions(closed(optimize={"short_turn_s": 900}), short_turns=True)
    assert (departure(plan, "D/2", "B"), plan.delay_s) == ("07:25:00", 2 * 180)


def test_a_far_part_without_stock_does_not_run_and_nor_does_what_it_forms():
    runs = (PAIR[0], run("BACK", "DCBA", "11:00", dwell_s=60))
    scenario = closed(*runs, turnarounds="from_train,to_train,min_s,keep_track\nU,BACK,300,no")
    waiting = fit_possessions(scenario, short_turns=True)
    assert (waiting.short_turned, arrival(waiting, "U", "D")) == ((), "10:21:20")
    plan = fit_possessions(scenario, tolerance_s=0, cancel="affected", short_turns=True)
    assert (ways(plan), plan.cancelled, plan.conflicts) == ({"U": "AB"}, ("BACK",), ())


def test_trains_turn_only_where_they_may_and_a_closed_station_is_left_out():
    runs = (run("U", "ABCDEF", "07:00", dwell_s=60), run("D", "FEDCBA", "07:00", dwell_s=60))
    rules = "station,short_turns\nC,no"
    plan = fit_possessions(
        closed(*runs, works="W,C,D,07:00,07:00,180", routes=["ABCDEF"], station_rules=rules), short_turns=True
    )
    assert ways(plan) == {"U": "AB", "U/2": "DEF", "D": "FED", "D/2": "BA"}
    plan = fit_possessions(closed(*runs, works="W,C,,07:00,07:00,180", routes=["ABCDEF"]), short_turns=True)
    assert ways(plan) == {"U": "AB", "U/2": "DEF", "D": "FED", "D/2": "BA"}


def test_a_train_on_the_open_track_turns_too_to_give_its_stock():
    works = "possession,from,to,track,earliest_start,latest_start,duration_min\nW,B,C,1,07:00,07:00,180"
    rules = "train,short_turn_cost\nD,50"
    scenario = line(*PAIR, routes=["ABCD"], tracks=2, possessions=works, train_rules=rules)
    assert formed(fit_possessions(scenario, tolerance_s=0, short_turn_cost=100)) == {
        ("U", "D/2"),
        ("D", "U/2"),
    }


def test_a_lesser_work_at_the_station_does_not_keep_trains_from_turning_there():
    works = "possession,from,to,track,earliest_start,latest_start,duration_min\n"
    works += "W,B,C,,07:00,07:00,180\nplatform,B,,3,06:00,06:00,400"
    plan = fit_possessions(line(*PAIR, routes=["ABCD"], tracks=2, possessions=works), short_turns=True)
    assert ways(plan) == {"U": "AB", "U/2": "CD", "D": "DC", "D/2": "BA"}


def test_rows_about_a_train_follow_its_parts():
    runs = (*PAIR, run("F", "DC", "06:00"), run("ON", "DC", "08:00"), run("NEXT", "DC", "09:00"))
    scenario = closed(
        *runs,
        connections="from_train,to_train,station,min_s\nU,ON,D,60\nF,U,C,60\nU,D,B,0\nF,D,C,60",
        turnarounds="from_train,to_train,min_s\nU,NEXT,300",
        train_rules="train,weight\nU,2",
    )
    after = fit_possessions(scenario, short_turns=True).scenario
    assert {(c.from_train, c.to_train) for c in after.connections} == {
        ("U/2", "ON"),
        ("F", "U/2"),
        ("U", "D/2"),
    }
    assert ("U/2", "NEXT") in {(row.from_train, row.to_train) for row in after.turnarounds}
    assert [(row.train, row.weight, row.locked) for row in after.train_rules] == [
        ("U", 2, None),
        ("U/2", 2, None),
    ]


def test_an_hourly_service_turns_for_as_long_as_the_work_lasts(tmp_path):
    timetable = "train,type,station,arrival,departure,every_min,until\n" + "".join(
        f"{row}{'60,12:00' if at == 0 else ','}\n"
        for text in PAIR
        for at, row in enumerate(text.splitlines())
    )
    plan = fit_possessions(closed(timetable=timetable, works="W,B,C,08:00,08:00,180"), short_turns=True)
    assert (len(plan.short_turned), len(formed(plan)), plan.delay_s, plan.conflicts) == (6, 6, 0, ())
    plan.write(tmp_path / "out")
    assert set(read_scenario(tmp_path / "out").timetable) == set(plan.scenario.timetable)


def test_a_sweep_turns_trains_until_the_tolerance_lets_them_wait():
    result = sweep(closed(works="W,B,C,07:00,07:00,20"), [0, 900], short_turns=True)
    assert result.short_turned.squeeze().values.tolist() == [2, 0]
    assert result.delay_s.squeeze().values.tolist() == [0, 2 * 560]
    assert not result.cancelled.any()


def test_the_command_says_what_does_not_run(tmp_path):
    write_scenario(closed(), tmp_path / "in")
    said = railcap("fit-possessions", tmp_path / "in", "--short-turns", "-o", tmp_path / "out").out
    assert "Not running from B to C: U." in said
    assert "U,B,turns short,,D/2" in (tmp_path / "out" / "changes.csv").read_text()


CLOSURE = {"kind": "closure", "station": "B", "to": "C", "duration_min": 180}


@pytest.mark.parametrize("now", ["06:50", "07:05", "07:10:30"])
def test_rescheduling_turns_trains_that_are_under_way(now):
    proposal = reschedule(
        line(*PAIR, routes=["ABCD"], tracks=2), now, disturbances=[CLOSURE], short_turns=True
    )
    assert ways(proposal) == {"U": "AB", "U/2": "CD", "D": "DC", "D/2": "BA"}
    assert (arrival(proposal, "U", "B"), departure(proposal, "D/2", "B")) == ("07:10:00", "07:22:00")
    assert (proposal.weighted_delay_s, proposal.conflicts) == (0, ())
    assert proposal.trains.set_index("train").forecast_delay_s["U/2"] > 9000


def test_the_return_working_waits_for_a_late_train_and_one_inside_runs_on():
    railway = line(*PAIR, routes=["ABCD"], tracks=2)
    late = {"kind": "late_departure", "train": "U", "station": "A", "duration_min": 15}
    proposal = reschedule(railway, "07:05", disturbances=[CLOSURE, late], short_turns=True)
    assert (arrival(proposal, "U", "B"), departure(proposal, "D/2", "B")) == ("07:25:00", "07:30:00")
    assert reschedule(railway, "07:12", disturbances=[CLOSURE], short_turns=True).short_turned == ()


def shuttle_service(seed):
    """Units that run to and fro, most of them keeping their track at the ends."""
    rng, runs, turnarounds = random.Random(seed), [], "from_train,to_train,min_s,keep_track\n"
    for unit in range(rng.randint(2, 4)):
        route, start_s = rng.choice(["ABCDE", "EDCBA"]), 6 * 3600 + 60 * rng.randrange(90)
        for trip in range(4):
            runs.append(run(f"T{unit}{trip}", route, format_clock(start_s)[:5], dwell_s=60))
            if trip:
                turnarounds += f"T{unit}{trip - 1},T{unit}{trip},300,{rng.choice(['yes', 'yes', 'no'])}\n"
            route, start_s = route[::-1], start_s + 60 * rng.randint(50, 70)
    ends = rng.choice(["AB", "BC", "CD", "C"])
    closure = {
        "kind": "closure",
        "station": ends[0],
        "to": ends[1:] or None,
        "duration_min": rng.randint(40, 180),
    }
    return line(*runs, routes=["ABCDE"], tracks=2, turnarounds=turnarounds), closure, rng


def check_shuttle(seed):
    draft, closure, rng = shuttle_service(seed)
    railway, now_s = optimize(draft).scenario, 7 * 3600 + rng.randrange(3600)
    waiting, turning = (
        reschedule(railway, now_s, disturbances=[closure], short_turns=turns) for turns in (False, True)
    )
    pasts = [
        {(c.train, c.station, c.arrival) for c in one.scenario.timetable if (c.arrival or now_s) < now_s}
        for one in (waiting, turning)
    ]
    assert pasts[0] == pasts[1]
    assert all(conflict.time_s <= now_s for conflict in turning.conflicts)
    work = {
        "possession": "W",
        "from": closure["station"],
        "to": closure["to"],
        "duration_min": closure["duration_min"],
    }
    works = [work | {"earliest_start": now_s, "latest_start": now_s}]
    plan = fit_possessions(
        railway.replace(possessions=works), tolerance_s=600, cancel="affected", short_turns=True
    )
    assert plan.conflicts == ()
    # No unit appears from nowhere: a train without a turnaround is the first of its unit.
    for one in (plan, turning):
        unformed = set(one.scenario.train_names) - {row.to_train for row in one.scenario.turnarounds}
        assert all(name.endswith("0") and ways(one)[name][0] in "AE" for name in unformed)
    return len(plan.short_turned), len(plan.cancelled), len(turning.short_turned)


@pytest.mark.parametrize("seed", range(3))
def test_every_train_that_runs_has_stock_and_a_free_way(seed):
    check_shuttle(seed)


def shuttle():
    """One unit makes six runs. Two meet the closure, and the last two then lack their stock."""
    starts = ("05:00", "05:30", "06:00", "06:30", "08:00", "08:30")
    runs = [run(f"T{at}", ("AB", "BA")[at % 2], start) for at, start in enumerate(starts)]
    turns = "from_train,to_train,min_s\n" + "".join(f"T{at},T{at + 1},300\n" for at in range(5))
    return closed(*runs, works="W,A,B,05:50,05:50,110", routes=["AB"], turnarounds=turns)


def test_a_working_runs_until_it_meets_the_closure():
    plan = fit_possessions(shuttle(), tolerance_s=600, cancel="affected")
    assert (sorted(plan.cancelled), plan.conflicts) == (["T2", "T3", "T4", "T5"], ())
    assert formed(plan) == {("T0", "T1")} and plan.least_cancelled <= 4


def test_a_sweep_claims_no_more_cancellations_than_a_working_that_ends_early_needs():
    result = sweep(shuttle(), [0, 600]).squeeze()
    assert result.cancelled.values.tolist() == [4, 4] and (result.least_cancelled <= 4).all()
