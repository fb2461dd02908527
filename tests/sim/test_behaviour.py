"""Railway behaviour, with answers worked out by hand. A train can leave 24 s after the line is vacated."""

import pytest

from railcap.scenarios.errors import InputError
from railcap.sim.replay import replay
from railcap.sim.simulate import simulate
from support.days import RULES, final_delays, late, line

POSSESSION = "possession,from,to,earliest_start,latest_start,duration_min,track"
CERTAIN = "probability,distribution,values_s"
HEAD_ON = "F freight A 7:00 > B 7:10\nE express B 7:12 > A 7:22"


def hindrances(railway, rule=None):
    return replay(railway, rule=rule).hindrances.values.tolist()


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("planned", {"F": 600, "E": 8 * 60 + 24}),
        ("first_come", {"F": 600, "E": 8 * 60 + 24}),
        ("priority", {"F": 22 * 60 + 24, "E": 0}),
    ],
)
def test_priority_holds_a_late_freight_for_an_express(rule, expected):
    assert final_delays(line("A2 B2", HEAD_ON, incidents=late("F A 10")), rule) == expected


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("planned", {"F": 780, "E": 11 * 60 + 24}), ("first_come", {"F": 22 * 60 + 24, "E": 0})],
)
def test_first_come_changes_the_order_and_planned_keeps_it(rule, expected):
    assert final_delays(line("A2 B2", HEAD_ON, incidents=late("F A 13")), rule) == expected


def test_a_rule_in_python_decides_who_goes_first():
    seen = []

    def freight_first(train):
        seen.append((train.name, train.station, train.delay_s))
        return 1000 if train.category == "freight" else 1

    railway = line("A2 B2", HEAD_ON, incidents=late("F A 10"))
    assert final_delays(railway, freight_first) == {"F": 600, "E": 8 * 60 + 24}
    assert seen[0] == ("F", "A", 600)
    with pytest.raises(InputError, match="positive number"):
        simulate(railway, rule=lambda train: None)
    with pytest.raises(InputError, match="simpy engine only"):
        simulate(railway, rule=freight_first, engine="compiled")


def test_priority_moves_a_crossing():
    railway = line(
        "A2 B2 C2 D2",
        """
        U local A 7:00 > B 7:10 7:11 > C 7:21 7:22 > D 7:32
        D local D 7:11 > C 7:21 7:22 > B 7:32 7:33 > A 7:43
        """,
        incidents=late("U A 22"),
    )
    assert final_delays(railway, "priority") == {"U": 22 * 60, "D": 0}
    assert final_delays(railway, "planned") == {"U": 22 * 60, "D": 21 * 60 + 24}


def test_priority_takes_a_late_freight_aside_to_be_overtaken():
    railway = line(
        "A2 B2 C2",
        """
        F freight A 7:00 > B 7:10 > C 7:20
        E express A 7:25 > B 7:35 > C 7:45
        """,
        tracks_per_link=2,
        blocks=6,
        incidents=late("F B 30"),
    )
    assert final_delays(railway, "priority")["E"] == 0
    stands = replay(railway).operations.query("kind == 'stand' and station == 'B'")
    assert stands["train"].tolist() == ["F"]


@pytest.mark.parametrize(("kind", "loss_s"), [("local", 20), ("freight", 150)])
@pytest.mark.parametrize(("minutes", "share"), [(67 + 10 / 60, 0.5), (80, 1)])
def test_a_signal_costs_braking_and_restart_time(kind, loss_s, minutes, share):
    """To pass B at 7:10 the train needs its route at 7:04:40. It gets it at 7:07:10 or at 7:20."""
    railway = line(
        "A2 B1 C2",
        f"T {kind} A 7:00 > B 7:10 > C 7:20",
        blocks=2,
        possessions=f"{POSSESSION}\nP,B,C,6:00,6:00,{minutes}",
    )
    stands_s = 620 if share == 1 else 0
    assert final_delays(railway) == {"T": stands_s + loss_s * share}
    assert hindrances(railway) == [["T", "B", "P", stands_s + loss_s * share]]


@pytest.mark.parametrize(("recovery_pct", "left_s"), [(100, 180), (50, 240), (0, 300)])
def test_a_late_train_uses_its_share_of_the_supplement(recovery_pct, left_s):
    settings = {"dispatch": {"recovery_pct": recovery_pct}}
    railway = line("A2 B2", "T local A 7:00 > B 7:12", blocks=2, incidents=late("T A 5"), settings=settings)
    day = simulate(railway, runs=1)
    assert (day["final_delay_s"].item(), day["recovered_s"].item()) == (left_s, 300 - left_s)


@pytest.mark.parametrize(
    ("kind", "stop", "early_s"),
    [("early", "technical", 240), ("early", "commercial", 0), ("local", "technical", 0)],
)
def test_only_freight_that_may_leaves_early_and_never_from_a_commercial_stop(kind, stop, early_s):
    railway = line("A2 B2 C2", f"T {kind} A 7:00 > B 7:10 7:20 {stop} > C 7:30")
    assert simulate(railway, runs=1)["departure_delay_s"][0, 1] == -early_s


@pytest.mark.parametrize(("late_min", "waits_s", "broken"), [(2, 0, 0), (5, 120, 0), (20, 240, 1)])
def test_a_connection_waits_up_to_its_longest_wait(late_min, waits_s, broken):
    railway = line(
        "A2 B3 C2",
        "F local A 7:00 > B 7:10\nW local B 7:15 > C 7:25",
        connections="from_train,to_train,station,min_s,max_wait_s\nF,W,B,120,240",
        incidents=late(f"F A {late_min}"),
    )
    assert final_delays(railway)["W"] == waits_s
    assert simulate(railway, runs=1)["broken_connections"].item() == broken
    assert hindrances(railway) == ([["W", "B", "F", waits_s]] if waits_s else [])


@pytest.mark.parametrize(("longest", "expected_s"), [("", 25 * 60), ("600", 600)])
def test_a_turnaround_passes_delay_on_unless_spare_stock_takes_over(longest, expected_s):
    railway = line(
        "A2 B2",
        "U local A 7:00 > B 7:10\nD local B 7:20 > A 7:30",
        tracks_per_link=2,
        turnarounds=f"from_train,to_train,min_s,max_wait_s\nU,D,300,{longest}",
        incidents=late("U A 30"),
    )
    assert final_delays(railway) == {"U": 1800, "D": expected_s}
    assert hindrances(railway) == [["D", "B", "U", expected_s]]


def test_arrivals_keep_their_separation():
    railway = line("A2 B2 C2", "U local A 7:00 > B 7:10\nD local C 7:00:30 > B 7:10:30")
    stations = [row.model_copy(update={"arrival_separation_s": 100}) for row in railway.stations]
    assert hindrances(railway.replace(stations=stations)) == [["D", "B", "U", 70]]


def test_a_wait_behind_two_trains_is_shared_between_them():
    railway = line(
        "A3 B3",
        "U1 local A 7:00 > B 7:10\nU2 local A 7:11 > B 7:21\nD local B 7:22 > A 7:32",
        incidents=late("U1 A 20"),
    )
    # U1 frees the line for 7:30:24 and U2 for 7:40:48. The blame passes 44 s before, as U1 is let into B.
    waits_s = {cause: seconds for train, _, cause, seconds in hindrances(railway, "planned") if train == "D"}
    assert waits_s == {"U1": 8 * 60 + 24 - 44, "U2": 624 + 44}


@pytest.mark.parametrize("rule", RULES)
def test_a_work_waits_for_a_train_that_has_stopped_on_its_track(rule):
    railway = line(
        "A2 B2",
        "T local A 7:00 > B 7:10",
        possessions=f"{POSSESSION}\nP,A,B,7:15,7:15,60",
        incidents=late("T A 20 line"),
    )
    day = simulate(railway, runs=1, rule=rule)
    assert (day["work_start_s"].item(), day["work_end_s"].item()) == (7.5 * 3600 + 4, 8.5 * 3600 + 4)


@pytest.mark.parametrize("kind", ["overrun", "late_start"])
def test_a_possession_that_ends_late_holds_the_next_train(kind):
    railway = line(
        "A2 B2",
        "T local A 7:05 > B 7:15",
        possessions=f"{POSSESSION}\nP,A,B,6:00,6:00,60",
        possession_delays=f"kind,{CERTAIN}\n{kind},1,empirical,900",
    )
    assert hindrances(railway) == [["T", "A", "P", 620]]


def test_trains_run_slowly_beside_a_work_and_first_after_it():
    railway = line(
        "A2 B2",
        """
        D local B 6:30 > A 6:40
        U1 local A 7:10 > B 7:20
        U2 local A 7:40 > B 7:50
        U3 local A 8:10 > B 8:20
        """,
        tracks_per_link=2,
        possessions=f"{POSSESSION},neighbour_kmh,first_train_kmh,second_train_kmh\nP,A,B,6:00,6:00,60,1,60,48,54",
    )
    assert final_delays(railway, "planned") == {"D": 120, "U1": 300, "U2": 200, "U3": 0}
    assert {cause for _, _, cause, _ in hindrances(railway, "planned")} == {"P"}


def test_a_speed_restriction_is_primary_delay_while_it_lasts():
    railway = line(
        "A2 B2",
        "T1 local A 7:00 > B 7:10\nT2 local A 9:00 > B 9:10",
        blocks=2,
        speed_restrictions="restriction,from,to,speed_kmh,from_time,to_time\nR,B,A,36,6:00,8:00",
    )
    day = simulate(railway, runs=1).isel(run=0)
    assert day["final_delay_s"].values.tolist() == day["primary_delay_s"].values.tolist() == [600, 0]


@pytest.mark.parametrize(("track", "expected_s"), [("", 30 * 60 + 20), ("1", 0)])
def test_a_failure_stops_trains_unless_they_can_use_the_other_track(track, expected_s):
    railway = line(
        "A2 B2",
        "T local A 7:00 > B 7:10",
        tracks_per_link=2,
        failures=f"failure,from,to,track,from_time,to_time,{CERTAIN}\nF,A,B,{track},6:30,6:30:01,1,empirical,3600",
    )
    assert final_delays(railway) == {"T": expected_s}
