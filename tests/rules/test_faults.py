"""Invented lines on which two features meet, each with the answer that follows from arithmetic."""

import pytest
from pytest import approx

import railcap
from support.files import ROOT
from support.planning import arrival, counted_search, departure  # noqa: F401

pytestmark = pytest.mark.usefixtures("counted_search")
FAULTS = ROOT / "tests" / "faults" / "rules"


def scenario(folder):
    return railcap.read_scenario(FAULTS / folder)


def conflicts(folder):
    return [(c.kind, c.seconds) for c in railcap.check(scenario(folder)).conflicts]


def undisturbed(scenario):
    return railcap.simulate(scenario, runs=1, delay_scale=0).isel(run=0)


def late(train, station, minutes):
    return [{"kind": "late_departure", "train": train, "station": station, "duration_min": minutes}]


def test_a_train_is_cancelled_with_its_stock():
    plan = railcap.fit_possessions(scenario("cancel-loses-stock/line"), tolerance_s=300, cancel="affected")
    assert (plan.cancelled, plan.conflicts) == (("IN", "OUT"), ())


def test_twelve_closed_hours_count_beside_the_trains():
    result = railcap.capacity(scenario("closure-not-in-capacity/line"))
    assert result.bottleneck_consumption_pct == approx(48.8 * 1.67 + 49.8, abs=0.2)


@pytest.mark.parametrize(
    ("now", "leaves"), [("08:01", "08:31:24"), ("08:10", "08:40:24"), ("08:16", "08:46:24")]
)
def test_a_train_that_has_left_before_a_closure_runs_out(now, leaves):
    """The other leaves when the 30 minutes are over and its route is set, which takes 24 s."""
    closure = {"kind": "closure", "station": "A", "to": "B", "duration_min": 30}
    plan = railcap.reschedule(scenario("closure-rewrites-past/line"), now, disturbances=[closure])
    assert (departure(plan, "U", "A"), arrival(plan, "U", "B")) == ("08:00:00", "08:17:00")
    assert (departure(plan, "D", "B"), plan.conflicts) == (leaves, ())


def test_an_imported_portion_waits_for_its_train():
    line = railcap.import_gtfs(FAULTS / "gtfs-split-portion" / "feed").scenario
    fault = {"incident": "fault", "train": "main", "station": "Ash", "duration_min": 30}
    day = undisturbed(line.replace(incidents=[fault]))
    at_cedar = day.isel(visit=day.visit_station == "Cedar").swap_dims(visit="visit_train")
    arrives_s = (at_cedar.planned_arrival_s + at_cedar.arrival_delay_s).sel(visit_train="main")
    leaves_s = (at_cedar.planned_departure_s + at_cedar.departure_delay_s).sel(visit_train="portion")
    assert arrives_s > 8.5 * 3600 and leaves_s - arrives_s == line.portions[0].min_s


def test_the_fourth_train_after_a_work_runs_at_line_speed():
    """10 km at 120 km/h take 300 s, and starting and stopping at 0.6 m/s² add 56 s."""
    times = {"earliest_departure": "12:00", "latest_departure": "12:01"}
    line = scenario("insert-slow-for-ever/line")
    assert (
        railcap.insert(line, train_type="R", origin="A", destination="B", **times).offers[0].travel_s == 356
    )


def test_a_ban_on_meeting_holds_in_check_simulation_and_reschedule():
    """U leaves at 08:15 and takes 780 s, less what it makes up. So does D, and one waits for the other."""
    assert [kind for kind, _ in conflicts("meeting-ban-ignored/draft")] == ["meeting ban"] * 6
    assert 780 < undisturbed(scenario("meeting-ban-ignored/line")).knock_on_delay_s.sum() <= 810
    plan = railcap.reschedule(scenario("meeting-ban-ignored/plain"), "07:59", disturbances=late("U", "A", 15))
    assert (plan.conflicts, plan.broken_rules) == ((), ())
    assert departure(plan, "D", "C") > arrival(plan, "U", "C")


@pytest.mark.parametrize(
    "folder",
    ["midnight/blank", "midnight/daily", "midnight-blank-days/blank_days", "midnight-blank-days/daily"],
)
def test_blank_days_are_every_day(folder):
    assert conflicts(folder) == [("opposing", 270)]


def test_blank_days_of_a_possession_are_every_day():
    assert [kind for kind, _ in conflicts("midnight-blank-days/possession")] == ["possession"]


def test_fridays_train_connects_with_saturdays():
    assert conflicts("midnight/connection") == [("connection", 300 - 60)]
    assert departure(railcap.optimize(scenario("midnight/connection")), "M", "B") == "00:10:00"


def test_last_nights_works_are_in_the_study():
    """The train of 04:30 leaves 24 s after 06:00."""
    line = scenario("overnight-possession-evaluate/line")
    assert undisturbed(line).departure_delay_s[0] == 90 * 60 + 24
    figures = railcap.evaluate(line, runs=2)["line"].kpis["summary"]
    assert (figures.conflicts.item(), figures.punctuality_pct.item()) == (1, 0)


def test_a_proposal_is_one_that_check_accepts():
    plan = railcap.reschedule(
        scenario("reschedule-keeps-conflict/line"), "07:52", disturbances=late("W", "C", 4)
    )
    assert railcap.check(plan.scenario).feasible and plan.weighted_delay_s == 0


@pytest.mark.parametrize("loop", ["none", "closed", "short", "ban"])
def test_six_freights_that_cannot_cross_fill_the_whole_line(loop):
    result = railcap.capacity(scenario(f"unusable-loop-capacity/loop{loop}"), window="08:00-10:00")
    assert result.bottleneck == "A–C"
    assert result.bottleneck_consumption_pct == approx(6 * (1020 + 30) / 72 * 1.33)
