"""What the random scenarios have found, most in their smallest form. A link takes 600 s."""

import pytest

import railcap
from railcap.scenarios.exchange.as_layout import as_layout
from support.build import rows
from support.invariants import Trial
from support.mixed import mixed_concept
from support.periodic import irregular
from support.planning import HEADER, arrival, counted_search, departure, line, run  # noqa: F401

pytestmark = pytest.mark.usefixtures("counted_search")
TURNAROUND = "from_train,to_train,min_s\nIN,OUT,120"
CONNECTION = "from_train,to_train,station,min_s\n"


def undisturbed(scenario):
    return railcap.simulate(scenario.replace(delays=()), runs=1).isel(run=0)


@pytest.mark.parametrize(
    ("ways", "starts", "station", "leaves"),
    [(("AB", "BA"), "07:13", "B", "07:40:00"), (("ABC", "CBA"), "07:23", "B", "07:40:00")],
)
def test_optimize_keeps_a_connection_between_trains_of_one_stock(ways, starts, station, leaves):
    runs = run("IN", ways[0], "07:00", dwell_s=60), run("OUT", ways[1], starts, dwell_s=60)
    scenario = line(*runs, routes=["ABC"], turnarounds=TURNAROUND, connections=CONNECTION + "IN,OUT,B,1800")
    plan = railcap.optimize(scenario)
    assert (departure(plan, "OUT", station), plan.conflicts) == (leaves, ())


def test_a_train_cannot_wait_for_the_one_that_it_forms():
    runs = run("IN", "AB", "07:00"), run("OUT", "BA", "07:15")
    with pytest.raises(
        railcap.InputError, match="row 2, column to_train: the stock of IN arrives there as OUT"
    ):
        railcap.check(line(*runs, turnarounds=TURNAROUND, connections=CONNECTION + "OUT,IN,A,60"))


def test_of_two_trains_in_the_same_second_one_is_the_first_after_a_work():
    works = (
        "possession,from,to,earliest_start,latest_start,duration_min,first_train_kmh\nW,A,B,06:00,06:00,30,30"
    )
    scenario = line(run("U", "AB", "07:00"), run("D", "BA", "07:00"), tracks=2, possessions=works)
    (conflict,) = railcap.check(scenario).conflicts
    late_s = undisturbed(scenario).final_delay_s.to_series()
    assert late_s[late_s > 0].to_dict() == {conflict.trains[0]: conflict.seconds}


def test_time_that_the_timetable_lacks_is_primary_delay(caplog):
    scenario = line("T,any,A,07:00,07:00,\nT,any,B,07:06,07:06,\n", settings={"name": "hasty"})
    day = undisturbed(scenario).squeeze("train")
    assert (day.primary_delay_s, day.knock_on_delay_s, day.final_delay_s) == (240, 0, 240)
    assert "1 run or stop is scheduled below the minimum" in caplog.text


WORKS = "possession,from,to,earliest_start,latest_start,duration_min\n"
PORTIONS = "portion,kind,train,min_s\n"


def delays_s(scenario, **options):
    day = railcap.simulate(scenario, runs=1, delay_scale=0, **options).isel(run=0)
    assert day.finished.all()
    return day.final_delay_s.to_series().to_dict()


def repeated(scenario, every_min=60, times=3):
    """Each train as a pattern."""
    calls, seen = [], set()
    for call in scenario.timetable:
        until = call.departure + 60 * every_min * (times - 1)
        is_first = call.train not in seen
        calls.append(call.model_copy(update={"every_min": every_min, "until": until}) if is_first else call)
        seen.add(call.train)
    return scenario.replace(timetable=calls)


@pytest.mark.parametrize("rule", ["planned", "priority"])
@pytest.mark.parametrize(
    "tie",
    [
        {"turnarounds": "from_train,to_train,min_s,keep_track\nIN,OUT,300,no"},
        {"connections": CONNECTION + "IN,OUT,B,300"},
        {"portions": PORTIONS + "IN,join,OUT,300"},
    ],
)
def test_works_are_not_put_off_for_a_train_that_another_waits_for(tie, rule):
    """IN leaves 20 s after 10:00, and OUT 300 s after it has arrived."""
    runs = run("IN", "AB", "07:00"), run("OUT", "BC", "07:20")
    scenario = line(*runs, routes=["ABC"], possessions=WORKS + "W,A,B,06:00,06:00,240", **tie)
    assert delays_s(scenario, rule=rule) == {"IN": 3 * 3600 + 20, "OUT": 3 * 3600 + 20 - 300}


def test_last_nights_portion_waits_for_its_train_without_a_jam():
    """Every night M is held for an hour, until 00:30. P leaves 120 s after it is at B, and E follows."""
    runs = run("M", "ABC", "23:30", dwell_s=240), run("P", "BX", "23:42"), run("E", "AB", "00:20")
    tables = {"possessions": WORKS + "W,A,B,23:00,23:00,90", "portions": PORTIONS + "P,split,M,120"}
    late_s = delays_s(line(*runs, routes=["ABC", "BX"], tracks=2, **tables), rule="first_come")
    assert late_s["P"] >= 3600 + 20 and max(late_s.values()) < 2 * 3600


def test_a_train_that_splits_stands_until_its_route_is_set():
    runs = run("M", "ABC", "07:00"), run("P", "BX", "07:20")
    scenario = line(*runs, routes=["ABC", "BX"], tracks=2, portions=PORTIONS + "P,split,M,120")
    scenario = scenario.replace(
        timetable=[c.model_copy(update={"stop": "commercial"}) for c in scenario.timetable]
    )
    assert [(c.kind, c.seconds) for c in railcap.check(scenario).conflicts] == [("portion", 20)]
    assert delays_s(railcap.optimize(scenario).scenario) == {"M": 0, "P": 0}


def test_a_layout_keeps_a_portion_on_the_track_of_its_train():
    runs = run("M", "ABC", "07:00", dwell_s=240), run("P", "BX", "07:13")
    scenario = line(*runs, routes=["ABC", "BX"], tracks=2, portions=PORTIONS + "P,split,M,120")
    assert railcap.check(as_layout(scenario)).conflicts == ()


@pytest.mark.parametrize("aim", ["least_change", "travel_time"])
def test_a_pattern_of_portions_keeps_its_distance_from_its_trains(aim):
    """P would follow M into the one block of B-C two minutes behind it."""
    runs = run("M", "ABC", "07:00", dwell_s=240), run("P", "BC", "07:16")
    scenario = repeated(line(*runs, routes=["ABC"], tracks=2, optimize={"aim": aim}))
    plan = railcap.optimize(scenario.replace(portions=rows("portions", PORTIONS + "P,split,M,120")))
    assert (plan.conflicts, irregular(plan.scenario)) == ((), set())


def test_a_turnaround_that_no_tolerance_can_mend_stays_a_conflict():
    runs = run("IN", "AB", "07:00"), run("OUT", "BA", "07:11")
    scenario = line(*runs, turnarounds=TURNAROUND, possessions=WORKS + "W,A,B,12:00,12:00,30")
    for plan in (railcap.wash(scenario, tolerance_s=30), railcap.fit_possessions(scenario, tolerance_s=0)):
        assert [(c.kind, c.seconds) for c in plan.conflicts] == [("turnaround", 60)]


@pytest.mark.parametrize("tolerance_s", [0, 1800])
def test_fitting_a_possession_leaves_the_short_stays_of_the_published_timetable(tolerance_s):
    runs = run("IN", "AB", "07:00"), run("OUT", "BA", "07:11"), run("T", "AB", "12:29")
    tables = {"turnarounds": TURNAROUND, "connections": CONNECTION + "IN,OUT,B,300"}
    scenario = line(*runs, possessions=WORKS + "W,A,B,12:00,12:00,30", **tables)
    plan = railcap.fit_possessions(scenario, tolerance_s=tolerance_s, cancel="affected")
    assert sorted((c.kind, c.seconds) for c in plan.conflicts) == [("connection", 240), ("turnaround", 60)]
    assert set(plan.changes.train) == {"T"}


def test_a_train_that_may_not_be_late_gets_its_running_time_by_leaving_early():
    scenario = line("T,any,A,07:00,07:00,\nT,any,B,07:08,07:08,\n")
    assert departure(railcap.wash(scenario, tolerance_s=0, earlier_s=300), "T", "A") == "06:58:00"


WHOLE = {
    "tracks went by the order of the stations": ("rewritten", 236),
    "one conflict or two, by the order of the trains": ("rewritten", 719),
    "two trains are the first after a work in one second": ("rewritten", 11205),
    "a train is reviewed for a portion that comes in the same second": ("planned", 20007),
    "robustify left a train on another track behind": ("planned", 45),
    "trains of two days follow a work in one second": ("planned", 69),
    "last night's portion jams": ("simulated", 246),
    "a restart after a speed restriction": ("swept", 139),
    "an old conflict grows and cannot be removed": ("swept", 1009),
}


@pytest.mark.parametrize(("part", "seed"), WHOLE.values(), ids=WHOLE)
def test_finds_that_need_their_whole_scenario(part, seed):
    getattr(Trial(seed), part)()


def test_a_pattern_that_reverses_on_a_long_track_has_time_to_reach_its_signal():
    """The line is a drawn layout, on which 80 m of train stand at the far end of 400 m of track."""
    built = railcap.construct(
        mixed_concept(10).replace(timetable=(), possessions=(), turnarounds=())
    ).scenario
    faster = railcap.optimize(
        built.replace(service_lines=(), wishes=()).with_settings(optimize={"aim": "travel_time"})
    )
    for scenario in (built, faster.scenario):
        assert railcap.check(scenario).feasible and not irregular(scenario)


def test_last_nights_train_is_the_first_after_a_work_that_ends_long_before_todays_trains():
    """N of the day before takes the restriction at 00:50, so T runs at line speed at 23:00."""
    works = WORKS.replace("\n", ",first_train_kmh\n") + "W,A,B,00:10,00:10,30,30"
    runs = run("T", "AB", "23:00"), "N,any,A,24:50,24:50,\nN,any,B,25:20,25:20,\n"
    scenario = line(*runs, possessions=works)
    assert railcap.check(scenario).feasible and delays_s(scenario) == {"T": 0, "N": 0}


def test_a_concept_is_built_beside_a_pattern_that_is_timed_too_fast():
    """F follows OLD#1 too closely, and moves. OLD keeps its 8 minutes for a link of 10."""
    old = repeated(line("OLD,any,A,07:00,07:00,\nOLD,any,B,07:08,07:08,\n", routes=["AB", "CD"]))
    concept = {"line": "L", "type": "any", "stops": ["C", "D"], "every_min": 60, "until": "08:00"}
    single = rows("timetable", HEADER + run("F", "AB", "07:02"))
    built = railcap.construct(old.replace(timetable=[*old.timetable, *single], service_lines=[concept]))
    fast = {run.train for run in railcap.check(built.scenario).fast_runs}
    assert (built.conflicts, fast) == ((), {"OLD#1", "OLD#2", "OLD#3"})


@pytest.mark.parametrize("keeps_track", ["yes", "no"])
@pytest.mark.parametrize(
    ("leaves", "trains", "expected"),
    [
        ("07:11", "P#1,S", {"S": "07:13:00", "P#1": "07:00:00"}),
        ("06:49", "S,P#1", {"S": "06:49:00", "P#1": "07:02:00", "P#3": "09:02:00"}),
    ],
)
def test_a_turnaround_between_a_pattern_and_a_single_train_gets_its_time(
    leaves, trains, expected, keeps_track
):
    """It has 60 s of 180. The train that is formed leaves two minutes later, with its pattern."""
    pattern = repeated(line(run("P", "BA", "07:00"), tracks=2))
    scenario = pattern.replace(
        timetable=[*pattern.timetable, *rows("timetable", HEADER + run("S", "AB", leaves))],
        turnarounds=rows("turnarounds", f"from_train,to_train,min_s,keep_track\n{trains},180,{keeps_track}"),
    )
    plan = railcap.optimize(scenario)
    assert not plan.conflicts
    assert {train: departure(plan, train, "A" if train == "S" else "B") for train in expected} == expected


def test_a_proposal_keeps_last_nights_train_that_was_the_first_after_a_work():
    """Without N of the day before, T would seem to be the first, and too fast."""
    works = WORKS.replace("\n", ",first_train_kmh\n") + "W,A,B,00:10,00:10,30,30"
    runs = run("T", "AB", "23:00"), "N,any,A,24:50,24:50,\nN,any,B,25:20,25:20,\n"
    late = {"kind": "late_departure", "train": "T", "station": "A", "duration_min": 5}
    proposal = railcap.reschedule(line(*runs, possessions=works), "22:55", disturbances=[late])
    assert (proposal.conflicts, arrival(proposal, "T", "B")) == ((), "23:15:00")


def test_a_portion_of_a_pattern_is_planned_although_its_own_train_is_hours_late():
    """P#3 may wait five minutes, which is no use. That conflict remains, and is reported."""
    runs = run("T", "ABC", "07:00", dwell_s=180), "P,any,B,07:10,07:14,\nP,any,D,07:24,07:24,\n"
    scenario = repeated(line(*runs, routes=["ABC", "BD"])).replace(
        portions=rows("portions", PORTIONS + "P,split,T,120")
    )
    late = rows("timetable", HEADER + run("T#3", "ABC", "12:00", dwell_s=180))
    scenario = scenario.replace(timetable=[*(c for c in scenario.timetable if c.train != "T#3"), *late])
    plan = railcap.wash(scenario, tolerance_s=300)
    assert {conflict.trains for conflict in plan.conflicts} == {("T#3", "P#3")}


def test_a_pattern_waits_for_a_connection_from_the_single_train_that_forms_it():
    pattern = repeated(line(run("P", "BA", "07:00"), tracks=2))
    scenario = pattern.replace(
        timetable=[*pattern.timetable, *rows("timetable", HEADER + run("S", "AB", "06:45"))],
        turnarounds=rows("turnarounds", "from_train,to_train,min_s\nS,P#1,180"),
        connections=rows("connections", CONNECTION + "S,P#1,B,600"),
    )
    plan = railcap.optimize(scenario)
    assert (plan.conflicts, departure(plan, "P#3", "B")) == ((), "09:05:00")


def test_a_connection_says_which_call_it_means_once_a_diversion_adds_one():
    """T turns at C. With A-B closed it comes to B through C, and so arrives at C twice."""
    runs = run("T", "ABC", "07:00", dwell_s=300), run("W", "CD", "09:00")
    tables = {"diversions": "from,to,via\nA,B,C", "possessions": WORKS + "X,A,B,06:00,06:00,600"}
    scenario = line(*runs, routes=["ABCD", "AC"], connections=CONNECTION + "T,W,C,120", **tables)
    plan = railcap.optimize(scenario)
    assert [call.station for call in plan.scenario.timetable if call.train == "T"] == list("ACBC")
    assert ([row.from_call for row in plan.scenario.connections], plan.conflicts) == ([2], ())


@pytest.mark.parametrize("table", ["connections", "turnarounds"])
def test_a_published_tie_that_is_too_short_may_stay_while_a_possession_is_fitted(table):
    """OUT has 60 s of 600 and may not be late. The only thing to do is to cancel T."""
    ties = {
        "connections": CONNECTION + "IN,OUT,B,600",
        "turnarounds": "from_train,to_train,min_s,keep_track\nIN,OUT,600,no",
    }
    runs = run("IN", "AB", "07:00"), run("OUT", "BC", "07:11"), run("T", "AB", "09:00")
    scenario = line(*runs, routes=["ABC"], possessions=WORKS + "W,A,B,09:00,09:00,30", **{table: ties[table]})
    plan = railcap.fit_possessions(scenario, tolerance_s=0, cancel="affected")
    assert (plan.cancelled, [conflict.seconds for conflict in plan.conflicts]) == (("T",), [540])
    plan = railcap.fit_possessions(scenario, tolerance_s=3600)
    assert departure(plan, "OUT", "B") == "07:11:00"
