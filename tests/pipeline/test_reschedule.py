"""Each option of rescheduling changes the answer to a value worked out by hand."""

import pytest

from railcap import InputError, read_scenario, reschedule, write_scenario
from railcap.scenarios.errors import NoAnswerError
from railcap.scenarios.examples import example
from support.files import railcap
from support.planning import SOLVERS, arrival, counted_search, departure, line, run

pytestmark = pytest.mark.usefixtures(counted_search.__name__)

IN_ORDER = {"dispatch": {"rule": "planned"}}


def event(kind, train, station, minutes):
    return {"kind": kind, "train": train, "station": station, "duration_min": minutes}


LATE = event("late_departure", "T1", "A", 15)


def crossing(weight=3, **tables):
    """With T1 15 min late and first, T2 is 564 s late. With T2 first, T1 is 1584 s late."""
    runs = (run("T1", "AB", "07:00"), run("T2", "BA", "07:16"))
    return line(*runs, settings=IN_ORDER, **({"train_rules": f"train,weight\nT2,{weight}"} | tables))


@pytest.fixture(params=SOLVERS)
def proposed(request):
    def propose(scenario, *disturbances, now="06:55", **options):
        return reschedule(scenario, now, disturbances=disturbances, solver=request.param, **options)

    return propose


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_heavier_train_goes_first_beside_the_forecast(solver):
    proposal = reschedule(crossing(), "06:55", disturbances=[LATE], solver=solver)
    assert proposal.trains.to_numpy().tolist() == [
        ["T1", "B", "07:10:00", 900, 1584],
        ["T2", "A", "07:26:00", 564, 0],
    ]
    assert (proposal.forecast_weighted_delay_s, proposal.weighted_delay_s) == (720 + 3 * 384, 1404)
    assert (proposal.conflicts, proposal.gap) == ((), 0)


@pytest.mark.parametrize(
    ("scenario", "options", "weighted_s"),
    [
        (crossing(weight=1), {}, 720 + 384),
        (crossing(), {"threshold_s": 600}, 300),
        (crossing(station_rules="station,weight\nB,2"), {}, 2 * 720 + 3 * 384),
        (crossing(), {"now": "07:15:30"}, 720 + 3 * 384),
    ],
)
def test_weights_the_threshold_and_the_past_keep_the_order(proposed, scenario, options, weighted_s):
    proposal = proposed(scenario, LATE, **options)
    assert (departure(proposal, "T1", "A"), proposal.weighted_delay_s) == ("07:15:00", weighted_s)


@pytest.mark.parametrize(("aim", "leaves"), [("final", "07:15:00"), ("stops", "07:26:24")])
def test_only_the_second_aim_sees_a_delay_that_is_made_up_later(proposed, aim, leaves):
    runs = (run("T1", "AB", "07:00"), run("T2", "BAC", "07:16", dwell_s=900))
    scenario = line(*runs, routes=["CAB"], settings=IN_ORDER, train_rules="train,weight\nT2,3")
    assert departure(proposed(scenario, LATE, aim=aim), "T1", "A") == leaves


def test_trains_beyond_the_horizon_stay_and_are_moved_only_where_they_must_be(proposed):
    runs = (run("T1", "AB", "07:00"), run("T2", "BA", "07:16"), run("T3", "BA", "09:00"))
    proposal = proposed(line(*runs, settings=IN_ORDER), LATE, horizon_min=20)
    leaves = [departure(proposal, *at) for at in (("T1", "A"), ("T2", "B"), ("T3", "B"))]
    assert (leaves, proposal.conflicts) == (["07:15:00", "07:25:24", "09:00:00"], ())
    assert list(proposal.trains.train) == ["T1", "T2"]


@pytest.mark.parametrize(
    ("disturbance", "arrives"),
    [
        (event("stop", "T1", "A", 45), "07:55:00"),
        (event("late_arrival", "T1", "B", 7), "07:17:00"),
        (event("early_departure", "T1", "A", 4), "07:06:00"),
        (event("early_departure", "T1", "A", 20), "07:05:00"),
        ({"kind": "closure", "station": "A", "to": "B", "duration_min": 30}, "07:35:20"),
    ],
)
def test_each_kind_of_disturbance(proposed, disturbance, arrives):
    assert arrival(proposed(line(run("T1", "AB", "07:00")), disturbance), "T1", "B") == arrives


def test_an_early_train_is_pushed_on_as_far_as_it_delays_nobody(proposed):
    scenario = line(run("T2", "BA", "07:00"), run("T1", "AB", "07:30"))
    proposal = proposed(scenario, event("early_departure", "T1", "A", 25))
    assert (departure(proposal, "T1", "A"), departure(proposal, "T2", "B")) == ("07:10:24", "07:00:00")
    assert proposal.trains.forecast_delay_s.tolist() == [0, 0]


@pytest.mark.parametrize(("stop_cost", "stops"), [("", 1), (700, 0)])
def test_a_stop_cost_spares_the_loaded_train_its_stop(proposed, stop_cost, stops):
    # The ore train can stop at B for the late T2, or run so slowly that it need not, which takes 600 s more.
    runs = (run("T2", "CB", "06:45"), run("ore", "ABC", "07:00"))
    scenario = line(
        *runs,
        routes=["ABC"],
        settings=IN_ORDER,
        train_rules=f"train,stop_cost,weight\nore,{stop_cost},\nT2,,10",
    )
    proposal = proposed(scenario, event("late_departure", "T2", "C", 15), now="06:40", threshold_s=0)
    assert (proposal.changes.change == "new stop").sum() == stops


@pytest.mark.parametrize(
    ("order", "arrivals"), [("FP", ("07:15:00", "07:19:00")), ("PF", ("07:15:00", "07:17:00"))]
)
def test_entry_separation_depends_on_the_first_train(proposed, order, arrivals):
    # The late train is so important that it enters first, and the other keeps its distance.
    first, second = order
    timetable = f"""
        train,type,station,arrival,departure
        {first},{first},A,,06:50
        {first},{first},B,07:00,
        {second},{second},C,,07:06
        {second},{second},B,07:16,
    """
    tables = {
        "stations": "station,tracks,arrival_separation_s\nA,2,\nB,2,120\nC,2,",
        "train_types": "type,length_m,max_speed_kmh,arrival_separation_s\nany,9,60,\nF,9,60,240\nP,9,60,120",
        "train_rules": f"train,weight\n{first},100",
    }
    scenario = line(routes=["ABC"], timetable=timetable, **tables).with_settings(
        running={"trust_timetable": True}
    )
    proposal = proposed(scenario, event("late_departure", first, "A", 15), now="06:45")
    assert (arrival(proposal, first, "B"), arrival(proposal, second, "B")) == arrivals


def test_the_share_within_target(proposed):
    # At 07:10 only T1 is due, and 600 s overdue. At 07:25 T1 has arrived and T2 is 540 s overdue,
    # or as proposed T1 still waits and T2 is on time.
    shares = proposed(crossing(), LATE).within_target.set_index("minutes_ahead")
    assert shares.loc[[15, 30]].to_numpy().tolist() == [[0, 0], [0, 50]]
    assert shares.loc[[0, 60]].isna().all(axis=None)
    lenient = crossing(train_rules="train,weight,target_s\nT2,3,600")
    assert proposed(lenient, LATE).within_target.forecast_pct[2] == 100


@pytest.mark.parametrize("now", ["07:55", "08:20", "08:40"])
def test_the_past_stays_and_the_proposal_is_no_worse_than_the_forecast(now):
    scenario = example("late_train")
    proposal = reschedule(scenario, now)
    assert proposal.weighted_delay_s <= proposal.forecast_weighted_delay_s
    moved = proposal.changes[proposal.changes.seconds.notna() & (proposal.changes.now != "")]
    # R4 is the train that the late R3 has to cross.
    assert set(moved[moved.now < now].train) <= {"R3", "R4"}
    assert proposal.trains.set_index("train").proposal_delay_s["R3"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"disturbances": [event("stop", "T9", "A", 5)]}, "no train 'T9'"),
        ({"disturbances": [event("stop", "T1", "B", 5)]}, "T1 does not leave B"),
        ({"disturbances": [event("closure", "T1", "B", 5)]}, "a closure names no train"),
        ({"disturbances": [event("closure", None, "B", 5) | {"track": "9"}]}, "no track '9'"),
        ({"aim": "all"}, "aim"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        reschedule(crossing(), "06:55", **options)


def test_the_command_writes_the_proposal(tmp_path):
    write_scenario(crossing(), tmp_path / "in")
    late = ("--disturbance", "late_departure", "--train", "T1", "--station", "A", "--minutes", 15)
    answer = railcap(
        "reschedule", tmp_path / "in", "--now", "06:55", *late, "-o", tmp_path / "out", "--json"
    ).json
    assert (answer["forecast_weighted_delay_s"], answer["weighted_delay_s"]) == (1872, 1404)
    assert read_scenario(tmp_path / "out").timetable[0].departure == 7 * 3600 + 1584


def test_without_a_better_plan_the_forecast_is_given_with_its_routes_set_in_good_time(monkeypatch):
    def find_nothing(*_, **__):
        raise NoAnswerError("no schedule was found in time")

    monkeypatch.setattr("railcap.optimizer.tasks.rescheduling.task.solve", find_nothing)
    # T2 is held at the signal behind T1, and gets its route without an approach time.
    runs = (run("T1", "AB", "07:00"), run("T2", "AB", "07:12"))
    links, late = (
        "from,to,length_km,tracks,blocks\nA,B,10,2,2",
        "kind,train,station,duration_min\nlate_arrival,T1,B,20",
    )
    scenario = line(*runs, links=links, disturbances=late)
    proposal = reschedule(scenario, "06:55")
    assert (arrival(proposal, "T1", "B"), proposal.conflicts) == ("07:30:00", ())


def test_the_proposal_keeps_a_ban_on_meeting():
    runs = (run("T1", "ABC", "07:00", dwell_s=300), run("T2", "CBA", "07:01", dwell_s=300))
    proposal = reschedule(line(*runs, routes=["ABC"], station_rules="station,meeting\nB,no"), "06:55")
    assert (proposal.broken_rules, proposal.conflicts) == ((), ())
    assert proposal.delay_s > 600
