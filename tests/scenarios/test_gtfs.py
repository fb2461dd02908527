"""GTFS feeds: the day's trains, the railway inferred from them, and the way back."""

import datetime
import random
import shutil
from itertools import accumulate

import pytest

from railcap import InputError, check, example, export, import_gtfs
from railcap.scenarios.clock import format_clock
from railcap.scenarios.files import limits
from support.build import rows
from support.feeds import TEN_KM, WEEKDAYS_OF_2025, calls, feed, line_order, links, write_files
from support.files import data, railcap

LOCAL = "A 7:00, B 7:10-7:11, C 7:21-7:22, D 7:32"
WEDNESDAY = "2025-01-15"


def imported(tmp_path, runs, places=None, options=None, **files):
    return import_gtfs(feed(tmp_path, runs, places, **files), **{"date": WEDNESDAY} | (options or {}))


def test_an_express_runs_through_the_stations_that_it_skips(tmp_path):
    scenario = imported(tmp_path, {"local": LOCAL, "express": "D 9:00, A 9:20"}).scenario
    assert links(scenario) == pytest.approx({"AB": 10.5, "BC": 10.5, "CD": 10.5}, abs=0.001)
    assert line_order(scenario)
    assert calls(scenario, "express") == "D 09:00, A 09:20"


def test_trains_that_skip_different_stations_share_one_line(tmp_path):
    scenario = imported(tmp_path, {"1": "A 7:00, B 7:10, D 7:30", "2": "A 8:00, C 8:20, D 8:30"}).scenario
    assert set(links(scenario)) == {"AB", "BC", "CD"}


def test_a_short_cut_is_a_line_of_its_own(tmp_path):
    places = {"A": (0, 0), "B": (0, 2), "C": (2, 2), "D": (2, 0)}
    runs = {"1": "A 7:00, B 7:20, C 7:40", "2": "C 8:00, D 8:20", "3": "A 9:00, D 9:20"}
    assert set(links(imported(tmp_path, runs, places).scenario)) == {"AB", "BC", "CD", "AD"}


def test_branches_leave_a_junction_at_the_same_end(tmp_path):
    places = {"A": (0, 0), "B": (1, 0), "C": (2, 1), "D": (2, -1)}
    runs = {"1": "A 7:00, B 7:10, C 7:25", "2": "D 8:00, B 8:15, A 8:25"}
    scenario = imported(tmp_path, runs, places).scenario
    ends = {name: links(scenario, "from_end")[name] or end for name, end in links(scenario, "to_end").items()}
    assert ends["BC"] == ends["BD"] != ends["AB"]


@pytest.mark.parametrize(("unit_m", "step"), [(1, 11_000), (1000, 11), (1609.344, 7), (0.3048, 36_000)])
def test_the_unit_of_distances_is_found_from_the_map(tmp_path, unit_m, step):
    stop_times = f"""
        trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled
        1,7:10:00,7:10:00,B,10,{step}
        1,7:00:00,7:00:00,A,9,0
    """
    scenario = imported(tmp_path, {"1": ""}, stop_times=stop_times).scenario
    assert links(scenario) == {"AB": round(step * unit_m / 1000, 3)}
    assert calls(scenario, "1") == "A 07:00, B 07:10"


@pytest.mark.parametrize(
    ("back", "tracks"),
    [("D 6:49, C 6:59-7:00, B 7:10-7:11, A 7:21", 1), ("D 6:55, C 7:05-7:06, B 7:16-7:17, A 7:27", 2)],
)
def test_track_is_double_where_opposing_trains_meet_between_stations(tmp_path, back, tracks):
    scenario = imported(tmp_path, {"out": LOCAL, "back": back}).scenario
    # The trains meet at B, or between B and C.
    assert links(scenario, "tracks")["BC"] == max(links(scenario, "tracks").values()) == tracks
    assert not check(scenario).conflicts


def test_a_terminus_holds_the_stock_that_waits_in_it(tmp_path):
    runs = {f"in{n}": f"A 7:{n}0, B 7:{n}8" for n in range(4)} | {
        f"out{n}": f"B 8:{n}0, A 8:{n}8" for n in range(4)
    }
    trips = "route_id,service_id,trip_id,block_id\n" + "\n".join(f"r,week,{t},{t[-1]}" for t in runs)
    scenario = imported(tmp_path, runs, trips=trips).scenario
    turnarounds = [(row.from_train, row.to_train, row.min_s, row.keep_track) for row in scenario.turnarounds]
    assert turnarounds == [(f"in{n}", f"out{n}", 300, True) for n in range(4)]
    assert not check(scenario).conflicts


@pytest.mark.parametrize(
    ("onward", "expected"),
    [("B 7:12, A 7:22", (120, True)), ("B 9:00, A 9:10", (300, False)), ("C 7:40, A 8:00", (300, False))],
)
def test_stock_keeps_its_track_for_a_short_turn_in_one_station(tmp_path, onward, expected):
    trips = "route_id,service_id,trip_id,block_id\nr,week,2,x\nr,week,1,x"
    (row,) = imported(tmp_path, {"1": "A 7:00, B 7:10", "2": onward}, trips=trips).scenario.turnarounds
    assert (row.from_train, row.min_s, row.keep_track) == ("1", *expected)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("A 7:00, B 7:02, C 7:04", "A 07:00, B 07:01:30-07:02, C 07:04"),
        ("A 7:00, B, D 7:06", "A 07:00, B 07:01:30-07:02, D 07:06"),
        ("A 7:00, B 7:01, C 7:01, D 7:03", "A 07:00, B 07:00:45-07:01, C 07:01:45-07:02, D 07:03"),
        ("A 7:00, B 7:00", "A 07:00, B 07:00:30"),
        ("A 23:50, B 0:10", "A 23:50, B 24:10"),
        ("A 7:00, B 7:10, B 7:15, C 7:25", "A 07:00, B 07:10-07:15, C 07:25"),
    ],
)
def test_times_become_sensible_stops(tmp_path, given, expected):
    places = {name: (at / 10, 0) for at, name in enumerate("ABCD")}
    assert calls(imported(tmp_path, {"1": given}, places).scenario, "1") == expected


def test_a_train_of_several_days_is_there_once(tmp_path):
    scenario = imported(tmp_path, {"1": "A 23:00, B 23:50-24:05, C 47:00-47:30, E 50:00"}).scenario
    assert scenario.train_names == ["1"]
    assert calls(scenario, "1") == "A 23:00, B 23:50-24:05, C 47:00-47:30, E 50:00"


def test_frequencies_repeat_a_trip_up_to_their_end(tmp_path):
    frequencies = "trip_id,start_time,end_time,headway_secs\n1,8:00:00,9:00:00,1200"
    scenario = imported(tmp_path, {"1": "A 0:00, B 0:10"}, frequencies=frequencies).scenario
    assert scenario.train_names == ["1 08:00", "1 08:20", "1 08:40"]
    assert calls(scenario, "1 08:40") == "A 08:40, B 08:50"


def test_coupled_portions_run_as_one_train(tmp_path):
    runs = {
        "main": f"{LOCAL}, E 7:45",
        "twin": "B 7:11, C 7:21",
        "portion": "A 7:00, B 7:10-7:11, C 7:21-7:30, F 8:00",
    }
    result = imported(tmp_path, runs)
    assert calls(result.scenario, "portion") == "C 07:21-07:30, F 08:00"
    assert result.left_out == {"coupled to another": 1}
    assert [(r.portion, r.kind, r.train, r.min_s) for r in result.scenario.portions] == [
        ("portion", "split", "main", 120)
    ]


def test_trains_that_run_side_by_side_through_a_city_are_not_coupled(tmp_path):
    """They keep the same times from B to D, but neither stands long enough to couple."""
    places = {"A": (0, 0), "E": (0, 1), "B": (1, 0), "C": (1.5, 0), "D": (2, 0), "F": (3, 0), "G": (3, 1)}
    shared = "B 7:15, C 7:21, D 7:27"
    runs = {"1": f"A 7:00, {shared}, F 7:40", "2": f"E 7:00, {shared}, G 7:40"}
    scenario = imported(tmp_path, runs, places).scenario
    assert (sorted(scenario.train_names), scenario.portions) == (["1", "2"], ())


@pytest.mark.parametrize(("trains", "has_own_line"), [(10, True), (2, False)])
def test_trains_that_list_their_passes_show_a_line_past_a_station(tmp_path, trains, has_own_line):
    """The way from D to F over E is 14 km, and the straight line 10 km. Expresses pass B, C and D."""
    places = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (3, 0), "E": (3.5, 0.5), "F": (4, 0)}
    runs = {"local": "A 5:00, B 5:10, C 5:20, D 5:30, E 5:38, F 5:46"}
    runs |= {f"x{h}": f"A {h}:00, B {h}:07, C {h}:13, D {h}:19, F {h}:26" for h in range(7, 7 + trains)}
    folder = feed(tmp_path / "feed", runs, places)
    heading, *rows = (folder / "stop_times.txt").read_text().splitlines()
    passes = [f"{row},1,1" if row[0] == "x" and row.split(",")[3] in "BCD" else f"{row},0,0" for row in rows]
    write_files(folder, stop_times="\n".join([f"{heading},pickup_type,drop_off_type", *passes]))
    assert ("DF" in links(import_gtfs(folder).scenario)) == has_own_line


def test_stock_turns_in_a_siding_if_it_would_cross_an_arriving_train(tmp_path):
    """Each train leaves B as the next arrives. Of two tracks one lies on the wrong side for that.

    Later trains meet on the line, which makes it double.
    """
    runs, trips = {}, ["route_id,service_id,trip_id,block_id"]
    for n in range(4):
        runs |= {f"in{n}": f"A {7 + n}:50, B {8 + n}:00", f"out{n}": f"B {9 + n}:00, A {9 + n}:10"}
        trips += [f"r,week,{way}{n},{n}" for way in ("in", "out")]
    busy = {f"x{n}": f"A {15 + n}:00, B {15 + n}:10" for n in range(4)}
    busy |= {f"y{n}": f"B {15 + n}:00, A {15 + n}:10" for n in range(4)}
    result = imported(tmp_path, runs | busy, trips="\n".join([*trips, *(f"r,week,{id}," for id in busy)]))
    assert [row.holds_track for row in result.scenario.turnarounds] == [False] * 4
    assert "turns in a siding at: B town" in " ".join(result.assumptions)
    assert not check(result.scenario).conflicts


def test_a_connection_leaves_its_feeder_the_seconds_that_rounding_hides(tmp_path):
    """At 80 km/h and 0.8 m/s², 1.05 km take 47 + 28 s, so the quick train is 15 s behind its minute."""
    runs = {f"t{h}{m}": f"A {h}:{m}0, B {h}:{m}2-{h}:{m}5" for h in range(5, 19) for m in (0, 2, 4)}
    runs |= {"quick": "A 20:00, B 20:01-20:04, C 20:14", "onward": "B 20:03, A 20:05"}
    transfers = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nB,B,quick,onward,1"
    scenario = imported(
        tmp_path, runs, {"A": (0, 0), "B": (0.1, 0), "C": (0.9, 0)}, transfers=transfers
    ).scenario
    assert [row.min_s for row in scenario.connections] == pytest.approx([120 - 15], abs=1)
    assert not check(scenario).conflicts


def test_a_slow_train_waits_to_be_overtaken_where_it_does_not_call(tmp_path):
    """The night train has 50 minutes for 20 km. The express leaves later, stops at B and arrives earlier."""
    runs = {"night": "A 7:00, C 7:50", "express": "A 7:12, B 7:19-7:20, C 7:27"}
    scenario = imported(tmp_path, runs).scenario
    (wait,) = (row for row in scenario.timetable if row.stop == "technical")
    assert (wait.train, wait.station) == ("night", "B")
    assert wait.arrival < 7 * 3600 + 19 * 60 < 7 * 3600 + 20 * 60 < wait.departure
    assert set(links(scenario, "tracks").values()) == {1}
    assert not check(scenario).conflicts


def test_a_portion_that_joins_and_splits_again_runs_alone_before_and_after(tmp_path):
    places = {name: (at, 0) for at, name in enumerate("ABCDE")} | {"X": (0, 1), "Y": (4, 1), "Z": (5, 0)}
    runs = {
        "main": "A 7:00, B 7:10-7:15, C 7:25-7:26, D 7:36-7:39, E 7:50, Z 8:00",
        "wing": "X 6:55, B 7:12-7:15, C 7:25-7:26, D 7:36-7:42, Y 8:00",
    }
    scenario = imported(tmp_path, runs, places).scenario
    assert {(r.portion, r.kind, r.train) for r in scenario.portions} == {
        ("wing", "join", "main"),
        ("wing/2", "split", "main"),
    }


@pytest.mark.parametrize("kind", [4, 5])
def test_linked_trips_are_a_turnaround(tmp_path, kind):
    transfers = f"from_trip_id,to_trip_id,transfer_type\n1,2,{kind}"
    (row,) = imported(
        tmp_path, {"1": "A 8:00, B 8:10", "2": "B 8:12, C 8:22"}, transfers=transfers
    ).scenario.turnarounds
    assert (row.from_train, row.to_train, row.min_s, row.keep_track) == ("1", "2", 120, True)


@pytest.mark.parametrize("kind", [1, 4])
def test_a_tie_across_midnight_is_a_connection(tmp_path, kind):
    transfers = f"from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nB,B,1,2,{kind}"
    scenario = imported(
        tmp_path, {"1": "A 23:45, B 23:55", "2": "B 0:05, C 0:15"}, transfers=transfers
    ).scenario
    assert [(row.from_train, row.to_train, row.min_s) for row in scenario.connections] == [("1", "2", 120)]
    assert not check(scenario).conflicts


def test_a_trip_that_is_linked_to_two_splits(tmp_path):
    runs = {"1": "A 8:00, B 8:10", "2": "B 8:12, C 8:22", "3": "B 8:16, A 8:26"}
    scenario = imported(
        tmp_path, runs, transfers="from_trip_id,to_trip_id,transfer_type\n1,2,4\n1,3,4"
    ).scenario
    assert [(row.from_train, row.to_train) for row in scenario.turnarounds] == [("1", "2")]
    assert [(row.portion, row.kind, row.train) for row in scenario.portions] == [("3", "split", "1")]


def test_trips_that_are_cut_at_a_border_are_one_train(tmp_path):
    stop_times = """
        trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type
        home,7:00:00,7:00:00,A,1,0,0
        home,7:10:00,7:10:00,B,2,1,1
        away,7:10:00,7:10:00,B,2,1,1
        away,7:20:00,7:20:00,C,3,0,0
    """
    trips = "route_id,service_id,trip_id,block_id,trip_short_name\nr,week,home,x,106\nr,week,away,x,106"
    scenario = imported(tmp_path, {}, stop_times=stop_times, trips=trips).scenario
    assert (scenario.train_names, scenario.turnarounds) == (["106"], ())
    assert calls(scenario, "106") == "A 07:00, B 07:10, C 07:20"


@pytest.mark.parametrize(
    ("id", "short_name", "route", "name"),
    [
        ("88:007::8841673:20", "106", "IC", "106"),
        ("17", "", "ICE 571", "ICE 571"),
        ("88:007::8841673:20", "", "S1", "S1 07:00 D town"),
    ],
)
def test_trains_get_names_that_people_know(tmp_path, id, short_name, route, name):
    trips = f"route_id,service_id,trip_id,trip_short_name\nr,week,{id},{short_name}"
    routes = f"route_id,route_short_name,route_type\nr,{route},2"
    assert imported(tmp_path, {id: LOCAL}, trips=trips, routes=routes).scenario.train_names == [name]


def test_a_shape_measures_a_winding_line(tmp_path):
    corners = [(0, 0), (0, 0.3), (0.5, 0.3), (1, 0.3), (1, 0)]
    shapes = "shape_id,shape_pt_sequence,shape_pt_lon,shape_pt_lat\n" + "\n".join(
        f"s,{at},{east * TEN_KM},{north * TEN_KM}" for at, (east, north) in enumerate(corners)
    )
    trips = "route_id,service_id,trip_id,shape_id\nr,week,1,s"
    scenario = imported(tmp_path, {"1": "A 7:00, B 7:15"}, shapes=shapes, trips=trips).scenario
    assert links(scenario) == pytest.approx({"AB": 3 + 10 + 3}, abs=0.01)


def test_platforms_belong_to_their_station(tmp_path):
    stops = f"""
        stop_id,stop_name,stop_lat,stop_lon,parent_station
        A,Alder,0,0,
        A1,Alder north,0,0,A
        A2,Alder south,0,0,A
        B1,Birch,0,{TEN_KM},
        B2,Birch,0.0001,{TEN_KM},
    """
    scenario = imported(tmp_path, {"1": "A1 7:00, B1 7:10", "2": "B2 8:00, A2 8:10"}, stops=stops).scenario
    assert {(row.station, row.name) for row in scenario.stations} == {("A", "Alder"), ("B1", "Birch")}


MIXED = {
    "routes": "route_id,route_short_name,route_type\nic,IC,102\ns,S1,109\nbus,B,3\ncoach,X,200",
    "trips": "route_id,service_id,trip_id\nic,week,1\ns,week,2\nbus,week,3\ncoach,week,4\ns,lost,5",
}
MIXED_RUNS = {
    "1": "A 8:00, F 8:50",
    "2": f"{LOCAL}, E 7:45, F 7:55",
    "3": "A 7:00, B 7:30",
    "4": "A 7:00, F 9:00",
}


def test_buses_are_left_out_and_counted(tmp_path):
    result = imported(tmp_path, MIXED_RUNS, **MIXED)
    assert {row.type: row.category for row in result.scenario.train_types} == {
        "IC": "long_distance",
        "S1": "suburban",
    }
    assert result.left_out == {"bus": 2, "in no calendar": 1}
    chosen = imported(tmp_path, MIXED_RUNS, options={"routes": ["s1"]}, **MIXED)
    assert (chosen.scenario.train_names, chosen.left_out["other routes"]) == (["2"], 1)


def test_a_corridor_keeps_the_trains_that_only_pass_through(tmp_path):
    scenario = imported(tmp_path, MIXED_RUNS, options={"corridor": ["b town", "D"]}, **MIXED).scenario
    assert set(links(scenario)) == {"BC", "CD"}
    assert calls(scenario, "1") == "B 08:10, D 08:30"
    assert {row.stop for row in scenario.timetable if row.train == "1"} == {"pass"}


def test_what_is_skipped_is_counted(tmp_path):
    stop_times = """
        trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type
        1,7:00,7:00,A,1,0,1
        1,7:10,7:10,B,2,3,3
        1,7:20,7:20,C,3,2,2
        1,7:30,7:30,D,4,1,0
    """
    transfers = "from_stop_id,to_stop_id,transfer_type\nB,B,1\nF,F,1"
    result = imported(tmp_path, {"1": "A 7:00"}, stop_times=stop_times, transfers=transfers)
    (sentence,) = (sentence for sentence in result.assumptions if sentence.startswith("Not read"))
    assert "2 stop on request" in sentence
    assert "1 timed transfer" in sentence


def test_calendars(tmp_path):
    dates = "service_id,date,exception_type\nweek,20250101,2\nweek,20250118,1"
    folder = feed(tmp_path, {"1": LOCAL}, calendar_dates=dates)
    typical = import_gtfs(folder)
    assert typical.date == datetime.date(2025, 1, 8)
    assert "Wednesday 2025-01-08" in typical.assumptions[0]
    assert import_gtfs(folder, date="2025-01-18").scenario.train_names == ["1"]
    with pytest.raises(
        InputError, match=r"no trains run on 2025-01-01; .* are 2025-01-02, 2025-01-03, 2025-01-06"
    ):
        import_gtfs(folder, date="2025-01-01")
    (folder / "calendar.txt").unlink()
    assert import_gtfs(folder).date == datetime.date(2025, 1, 18)


def test_a_zipped_feed_in_a_subfolder(tmp_path, monkeypatch):
    feed(tmp_path / "top" / "inner", {"1": LOCAL})
    archive = shutil.make_archive(tmp_path / "feed", "zip", tmp_path / "top")
    answer = railcap("import", "gtfs", archive, "-o", tmp_path / "out", "--json").json
    assert (answer["trains"], answer["stations"], answer["date"]) == (1, 4, "2025-01-01")
    assert "single" in (tmp_path / "out" / "assumptions.txt").read_text()
    monkeypatch.setattr(limits, "MAX_FEED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to"):
        import_gtfs(archive)


def test_the_faults_of_a_file_come_together(tmp_path):
    with pytest.raises(InputError) as refused:
        imported(tmp_path, {"1": "A 7:00, Z 7:10, C 7:77"}, options={"strict": True})
    assert [(p.row, p.column) for p in refused.value.problems] == [
        (3, "stop_id"),
        (4, "arrival_time"),
        (4, "departure_time"),
    ]


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"stops": None}, [], "lacks stops.txt"),
        ({"calendar": None}, [], "lacks both calendar.txt and calendar_dates.txt"),
        ({"stop_times": ""}, [], "there is no column trip_id"),
        ({"routes": "route_id,route_type\nr,3"}, [], "no trains, only: bus"),
        ({"calendar": WEEKDAYS_OF_2025.replace("1231", "1331")}, [], "row 2, column end_date"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\n1,0:00:00,300:00:00,1"}, [], "the limit"),
        ({}, ["--date", "next week"], "YYYY-MM-DD"),
        ({}, ["--route", "RR"], "did you mean 'r'"),
        ({}, ["--from", "A"], "both --from and --to"),
        ({}, ["--from", "A", "--to", "town"], "give its id"),
        ({}, ["--dwell", "-1"], "the dwell must be"),
    ],
)
def test_bad_input(tmp_path, files, options, message):
    outcome = railcap(
        "import", "gtfs", feed(tmp_path / "feed", {"1": LOCAL}, **files), "-o", tmp_path / "out", *options
    )
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("A 7:00, B 6:50", "row 7, column arrival_time: trip typo goes back in time from 07:00:00"),
        ("A 7:00, Z 7:10", "row 7, column stop_id: there is no stop 'Z'"),
        ("A 7:00, B", "row 7, column arrival_time: trip typo needs a time at its first and last stop"),
    ],
)
def test_a_bad_trip_is_left_out_and_named_unless_strict(tmp_path, bad, cause):
    result = imported(tmp_path, {"good": LOCAL, "typo": bad})
    assert (result.scenario.train_names, result.left_out) == (["good"], {"faulty": 1})
    assert any("Trip typo is left out" in line and cause in line for line in result.assumptions)
    outcome = railcap("import", "gtfs", tmp_path, "-o", tmp_path.with_name("strict"), "--strict")
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_calendar_called_daily_is_not_that_of_trains_without_days(tmp_path):
    starter = example("starter")
    first = starter.train_names[0]
    timetable = [
        r.model_copy(update={"days": "daily" if r.train == first else None}) for r in starter.timetable
    ]
    calendars = rows(
        "calendars", "calendar,from_date,to_date\ndaily,2027-01-04,2027-01-10\nall,2027-01-04,2027-01-31"
    )
    export(starter.replace(timetable=timetable, calendars=calendars), tmp_path / "feed.zip")
    back = import_gtfs(tmp_path / "feed.zip", date="2027-01-20").scenario
    assert set(back.train_names) == set(starter.train_names) - {first}
    # Validators refuse a stop within one degree of 0°, 0°.
    assert all(max(abs(row.lat), abs(row.lon)) > 1 for row in back.stations)


def test_round_trip(tmp_path):
    starter = example("starter")
    first, second = starter.train_names[0], starter.train_names[-1]
    timetable = [
        row.model_copy(update={"days": "c" if row.train == first else None}) for row in starter.timetable
    ]
    calendars = rows(
        "calendars",
        "calendar,weekdays,from_date,to_date,runs\nc,Mon-Fri,2025-01-06,2025-01-31,\nc,,2025-01-16,,no",
    )
    export(starter.replace(timetable=timetable, calendars=calendars), tmp_path / "feed.zip")
    back = import_gtfs(tmp_path / "feed.zip", date=WEDNESDAY).scenario
    assert links(back) == links(starter)
    assert {row.type: row.category for row in back.train_types} == {
        r.type: r.category for r in starter.train_types
    }
    for train in (first, second):
        assert set(calls(starter, train).split(", ")) <= set(calls(back, train).split(", "))
    for date in ("2025-01-16", "2025-01-18"):
        assert set(import_gtfs(tmp_path / "feed.zip", date=date).scenario.train_names) == set(
            starter.train_names
        ) - {first}


def test_blocks_and_timed_transfers_survive_a_round_trip(tmp_path):
    folder = feed(tmp_path / "feed", {"1": "A 7:00, B 7:10", "2": "B 7:20, A 7:30", "3": "B 7:14, C 7:30"})
    write_files(
        folder,
        trips="route_id,service_id,trip_id,block_id\nr,week,1,x\nr,week,2,x\nr,week,3,",
        transfers="from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\nB,B,1,3,1,180",
    )
    export(import_gtfs(folder).scenario, tmp_path / "again", format="gtfs")
    back = import_gtfs(tmp_path / "again").scenario
    assert [(row.from_train, row.to_train) for row in back.turnarounds] == [("1", "2")]
    assert [(row.from_train, row.to_train, row.station, row.min_s) for row in back.connections] == [
        ("1", "3", "B", 180)
    ]


def test_caltrain_is_a_double_track_line_on_which_its_timetable_runs():
    folder = data("gtfs", "caltrain_2025")
    scenario = import_gtfs(folder, date=WEDNESDAY).scenario
    weekday_trips = (folder / "trips.txt").read_text().count(",72982,")
    assert len([name for name in scenario.train_names if "day -1" not in name]) == weekday_trips
    assert line_order(scenario)
    # San Francisco to San José is 46.9 miles of double track, and the line on to Gilroy 30 miles.
    assert sum(row.length_km for row in scenario.links if row.tracks >= 2) == pytest.approx(75.5, abs=1)
    assert sum(row.length_km for row in scenario.links) == pytest.approx(124, abs=1)
    assert not check(scenario).conflicts


@pytest.mark.parametrize("name", ["caltrain_2024_diesel", "metrolink"])
def test_real_feeds_give_a_network_with_few_links_beyond_a_tree(name):
    scenario = import_gtfs(data("gtfs", name)).scenario
    assert 0.95 < len(scenario.links) / len(scenario.stations) < 1.05


@pytest.mark.parametrize("seed", range(16))
def test_any_feed_gives_a_scenario_that_compiles_and_keeps_its_departures(tmp_path, seed):
    rng = random.Random(seed)
    places = {name: (rng.randint(0, 4), rng.randint(0, 1)) for name in "ABCDEFGH"}
    runs, departures = {}, {}
    for trip in map(str, range(8)):
        stations = rng.sample(sorted(places), rng.randint(2, 6))
        minutes = list(
            accumulate(rng.choices([0, 1, 7, 40], k=len(stations) - 1), initial=rng.randrange(1500))
        )
        runs[trip] = ", ".join(f"{s} {format_clock(60 * m)}" for s, m in zip(stations, minutes, strict=True))
        departures[trip] = 60 * minutes[0]
    scenario = imported(tmp_path, runs, places).scenario
    assert check(scenario).trains >= len(runs)
    first_rows = {row.train: row for row in reversed(scenario.timetable)}
    assert {trip: first_rows[trip].departure for trip in runs} == departures


def test_a_transfer_from_a_train_that_calls_twice_names_the_call(tmp_path):
    runs = {"loop": "A 7:00, B 7:10, C 7:20, B 7:30, A 7:40", "onward": "B 7:35, C 7:45"}
    transfers = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nB,B,loop,onward,1"
    scenario = imported(tmp_path, runs, transfers=transfers).scenario
    assert [(row.from_call, row.to_call, row.min_s) for row in scenario.connections] == [(2, None, 120)]
    assert not check(scenario).conflicts
