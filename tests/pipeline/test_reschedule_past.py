"""Rescheduling keeps the past, simulated or reported, and proposes only what the checker accepts."""

import random

import pytest

from railcap import InputError, check, example, reschedule, write_scenario
from railcap.scenarios.clock import format_clock
from support.build import scenario as build
from support.files import railcap
from support.lines import conflict_free, random_line
from support.planning import HEADER, arrival, call, counted_search, departure, line, run

pytestmark = pytest.mark.usefixtures(counted_search.__name__)

CLOSED = {"kind": "closure", "station": "A", "to": "B", "duration_min": 30}
REPORTS = "train,station,arrival,departure,track\n"


def late(train, station, minutes):
    return {"kind": "late_departure", "train": train, "station": station, "duration_min": minutes}


def ahead(proposal):
    return [conflict for conflict in check(proposal.scenario).conflicts if conflict.time_s > proposal.now_s]


def events_before(scenario, time_s):
    return {
        (row.train, row.station, event, at_s, row.track)
        for row in scenario.timetable
        for event, at_s in (("arrival", row.arrival), ("departure", row.departure))
        if at_s is not None and at_s < time_s
    }


@pytest.mark.parametrize("blocks", [1, 5])
@pytest.mark.parametrize(
    ("now", "opens"), [("08:01:50", "08:32:10"), ("08:09:00", "08:39:20"), ("08:15:00", "08:45:20")]
)
def test_a_train_inside_runs_out_and_the_next_waits_for_the_end(now, opens, blocks):
    links = f"from,to,length_km,tracks,blocks\nA,B,10,1,{blocks}"
    scenario = line(run("U", "AB", "08:00"), run("D", "BA", "08:20"), links=links)
    proposal = reschedule(scenario, now, disturbances=[CLOSED])
    assert (departure(proposal, "U", "A"), arrival(proposal, "U", "B")) == ("08:00:00", "08:10:00")
    assert (departure(proposal, "D", "B"), proposal.conflicts) == (opens, ())
    assert format_clock(proposal.scenario.possessions[0].start) == max(now, "08:10:04")


def test_no_train_slips_in_on_the_other_track_while_one_runs_out():
    timetable = HEADER + "U,any,A,,08:00,\nU,any,B,08:25,,\n" + run("D", "BA", "08:03")
    proposal = reschedule(line(timetable=timetable, tracks=2), "08:01", disturbances=[CLOSED])
    assert (departure(proposal, "D", "B"), proposal.conflicts) == ("08:31:20", ())


def test_a_closure_that_ends_before_the_train_is_out_leaves_no_possession():
    proposal = reschedule(line(run("U", "AB", "08:00")), "08:01", disturbances=[CLOSED | {"duration_min": 2}])
    assert (arrival(proposal, "U", "B"), proposal.scenario.possessions) == ("08:10:00", ())


@pytest.mark.parametrize(
    ("start", "now", "leaves"),
    [
        ("08:05", "08:20", "08:00:00"),
        ("07:50", "08:05", "08:20:20"),
        ("08:05", "07:55", "08:35:20"),
        ("08:05", "08:02", "08:00:00"),
        ("08:11", "07:55", "08:00:00"),
    ],
)
def test_a_closure_is_known_from_its_start_or_from_now(start, now, leaves):
    scenario = line(run("U", "AB", "08:00"))
    proposal = reschedule(scenario, now, disturbances=[CLOSED | {"start": start}])
    assert (departure(proposal, "U", "A"), proposal.conflicts) == (leaves, ())


def test_no_train_gave_way_to_a_delay_that_had_not_shown_yet():
    # Had the dispatcher known that FAST would be late, it would not have held the late SLOW for it.
    runs = (run("SLOW", "AB", "07:00"), run("FAST", "BA", "07:16").replace("any", "fast"))
    types = "type,length_m,max_speed_kmh,priority\nany,100,120,1\nfast,100,120,50"
    scenario = line(*runs, train_types=types)
    known = reschedule(scenario, "07:15", disturbances=[late("SLOW", "A", 14)])
    both = reschedule(scenario, "07:15", disturbances=[late("SLOW", "A", 14), late("FAST", "B", 60)])
    assert events_before(known.scenario, known.now_s) == events_before(both.scenario, both.now_s)
    assert departure(both, "SLOW", "A") > "07:15"


def test_a_valid_plan_is_preferred_to_a_forecast_that_sets_a_route_late():
    timetable = """
        train,type,station,arrival,departure
        P,R,A,,08:00
        P,R,B,08:05:30,08:05:30
        P,R,C,08:11,
        W,R,C,,07:53
        W,R,B,07:59,08:07
        W,R,A,08:13,
    """
    railway = build(
        {"signalling": {"system": "three_aspect"}},
        stations="station,tracks\nA,2\nB,2\nC,2",
        links="from,to,length_km,tracks\nA,B,10,1\nB,C,10,1",
        train_types="type,length_m,max_speed_kmh\nR,100,120",
        timetable=timetable,
    )
    proposal = reschedule(railway, "07:52", disturbances=[late("W", "C", 4)])
    assert (proposal.conflicts, proposal.weighted_delay_s) == ((), 0)


def test_a_closure_on_the_bundled_line():
    closure = {"kind": "closure", "station": "Kiruna", "to": "Krokvik", "duration_min": 60}
    proposal = reschedule(example("iron_ore"), "09:18", disturbances=[closure])
    assert (ahead(proposal), proposal.scenario.train_names) == ([], example("iron_ore").train_names)


def test_a_connection_is_given_up_when_its_wait_runs_out():
    runs = (run("IN", "AB", "07:00"), run("OUT", "BC", "07:15"))
    connections = "from_train,to_train,station,min_s,max_wait_s\nIN,OUT,B,120,{}"
    kept, lost = (
        reschedule(
            line(*runs, routes=["ABC"], connections=connections.format(wait_s)),
            "06:55",
            disturbances=[late("IN", "A", 30)],
        )
        for wait_s in (1800, 300)
    )
    assert (departure(kept, "OUT", "B"), departure(lost, "OUT", "B")) == ("07:42:00", "07:15:00")
    assert (lost.conflicts, lost.scenario.connections) == ((), ())
    assert "connection given up" in set(lost.changes.change)


def crossing(reports):
    """They are planned to cross at B."""
    runs = (run("U", "ABC", "07:00", dwell_s=120), run("D", "CBA", "07:00", dwell_s=120))
    return line(*runs, routes=["ABC"], reported_times=REPORTS + reports)


def test_reported_times_take_the_place_of_the_simulated_past():
    proposal = reschedule(crossing("U,A,,07:08,\nD,C,,07:01,\nD,B,07:10:30,,3"), "07:15")
    assert [departure(proposal, "U", "A"), departure(proposal, "D", "C")] == ["07:08:00", "07:01:00"]
    assert (arrival(proposal, "D", "B"), call(proposal, "D", "B").track) == ("07:10:30", "3")
    assert [arrival(proposal, "U", "B"), departure(proposal, "D", "B")] == ["07:18:00", "07:18:24"]
    assert ahead(proposal) == []


def test_a_late_report_does_not_make_the_stocks_earlier_trains_late():
    runs = (run("T1", "AB", "05:00"), run("T2", "BA", "06:00"), run("T3", "AB", "07:00"))
    turns = "from_train,to_train,min_s\nT1,T2,300\nT2,T3,300"
    for reports, left in (("", "06:00:00"), ("T1,B,06:05,,\n", "06:10:00")):
        scenario = line(*runs, turnarounds=turns, reported_times=REPORTS + reports + "T3,A,,07:14,")
        proposal = reschedule(scenario, "07:16")
        assert [departure(proposal, "T2", "B"), departure(proposal, "T3", "A")] == [left, "07:14:00"]


def test_a_portion_that_leaves_late_does_not_hold_up_its_train():
    runs = run("T", "ABC", "07:00", dwell_s=180), run("P", "BA", "07:18")
    portions = "portion,kind,train,min_s\nP,split,T,120"
    scenario = line(*runs, routes=["ABC"], portions=portions, reported_times=REPORTS + "P,B,,07:38,")
    proposal = reschedule(scenario, "07:40")
    assert [departure(proposal, "T", "B"), departure(proposal, "P", "B")] == ["07:13:00", "07:38:00"]


def test_a_train_has_done_nothing_since_its_last_report():
    proposal = reschedule(crossing("U,A,,,\nD,C,,07:00,"), "07:20")
    assert arrival(proposal, "D", "B") == "07:20:00"
    assert departure(proposal, "U", "A") >= "07:20:00"


def test_a_reported_order_holds_against_the_dispatch_rule():
    runs = (run("T1", "AB", "07:00"), run("T2", "BA", "07:16"))
    scenario = line(
        *runs, settings={"dispatch": {"rule": "planned"}}, reported_times=REPORTS + "T1,A,,,\nT2,B,,07:16,"
    )
    proposal = reschedule(scenario, "07:20")
    assert (departure(proposal, "T2", "B"), departure(proposal, "T1", "A")) == ("07:16:00", "07:26:24")


def test_a_past_that_broke_the_blocking_times_is_kept_and_listed(tmp_path):
    runs = (run("T1", "ABC", "07:00"), run("T2", "ABC", "07:30"))
    reports = "T1,A,,07:25,\nT1,C,07:44,,\nT2,A,,07:30,\nT2,B,,07:46,"
    write_scenario(line(*runs, routes=["ABC"], reported_times=REPORTS + reports), tmp_path / "in")
    said = railcap("reschedule", tmp_path / "in", "--now", "07:50", "-o", tmp_path / "out").out
    assert "Conflicts from 07:50:00 on: none" in said
    assert "07:44:00" in (tmp_path / "out" / "timetable.csv").read_text()


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        ("U,A,,07:30,", "row 2, column departure: 07:30:00 is after the present"),
        ("U,B,07:02,,\nU,A,,07:05,", "row 3, column station: train U does not come to A after B"),
        ("U,B,07:10,07:09,", "goes back in time"),
        ("U,B,07:10,,9", "column track"),
        ("U,A,,07:10,\nD,B,07:10,07:11,", "is in its way"),
    ],
)
def test_impossible_reports_are_refused(reports, message):
    with pytest.raises(InputError, match=message):
        reschedule(crossing(reports), "07:15")


def disturbed_day(seed):
    rng = random.Random(seed)
    scenario = conflict_free(random_line(seed, trains=12)).with_settings(
        dispatch={"rule": rng.choice(["planned", "first_come", "priority"])}
    )
    first = {row.train: row for row in reversed(scenario.timetable)}
    held = [late(row.train, row.station, rng.randint(2, 30)) for row in first.values() if rng.random() < 0.5]
    link = rng.choice(scenario.links)
    closure = {"kind": "closure", "station": link.from_station, "duration_min": rng.randint(3, 60)}
    closure |= {"to": link.to_station} if rng.random() < 0.8 else {}
    return scenario, held, closure, rng.choice(list(first.values())).departure + rng.randint(0, 1500)


def check_day(seed):
    scenario, held, closure, now_s = disturbed_day(seed)
    before = reschedule(scenario, now_s, disturbances=held)
    closed = reschedule(scenario, now_s, disturbances=[*held, closure], horizon_min=30)
    past = events_before(before.scenario, now_s)
    rows = [
        {"train": row.train, "station": row.station, "track": row.track}
        | {
            event: at_s
            for event in ("arrival", "departure")
            if (at_s := getattr(row, event)) and at_s < now_s
        }
        for row in before.scenario.timetable
    ]
    told = reschedule(scenario.replace(reported_times=rows), now_s, disturbances=[closure])
    for proposal in (before, closed, told):
        assert ahead(proposal) == []
        assert events_before(proposal.scenario, now_s) == past
        assert proposal.scenario.train_names == scenario.train_names


@pytest.mark.parametrize("seed", range(4))
def test_the_past_stays_and_the_rest_has_no_conflict(seed):
    check_day(seed)
