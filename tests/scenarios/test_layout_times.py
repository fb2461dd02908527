"""Running and blocking times on tiny layouts, worked out by hand.

The train runs 20 m/s and is 100 m long. A route is set 20 s ahead of the approach and released after 4 s.
"""

import pytest

from railcap import check
from railcap.scenarios.compile import route_graph
from railcap.scenarios.graph.schedule import draft
from railcap.scenarios.graph.structure import NONE, OperationKind, ResourceKind
from support.build import SIGNALLING
from support.layouts import DOUBLE_TRACK, LOOP, TERMINUS, held, layout

PASSING = "T,t,A,,1:00,pass\nT,t,B,1:02,,pass"


def sections_s(scenario):
    graph = route_graph(scenario, choices=False)
    taken = draft(graph).operation
    return graph.operations.min_duration_s[taken[graph.operations.block[taken] != NONE]].tolist()


def summary(scenario):
    return [(conflict.kind, conflict.place, conflict.seconds) for conflict in check(scenario).conflicts]


def with_piece(track, old, new):
    assert old in track["pieces"]
    return track | {"pieces": track["pieces"].replace(old, new)}


def test_a_passing_train_holds_each_block_from_its_approach_until_its_tail_has_left():
    assert held(layout(DOUBLE_TRACK, PASSING)) == {
        "A track 1": (-50 - 20, 5 + 4),
        "up1": (-50 - 20, 50 + 5 + 4),
        "up2": (0 - 20, 100 + 5 + 4),
        "B track 1": (50 - 20, 120 + 5 + 4),
    }


def test_starting_and_stopping_take_ten_seconds_each():
    assert sections_s(layout(DOUBLE_TRACK, "T,t,A,,1:00\nT,t,B,1:05")) == [60, 50, 30]


def test_a_speed_limit_holds_until_the_tail_has_left_it():
    # 12 m/s: braking for it loses 1.6 s; after it come 100 m at 12 m/s, 8 s over 128 m, and 172 m at 20 m/s.
    slow = with_piece(DOUBLE_TRACK, "up2,u,h,1000,,", "up2,u,h,1000,43.2,")
    assert sections_s(layout(slow, "T,t,A,,1:00,pass\nT,t,B,1:05,,pass")) == [52, 83, 25]


def test_a_climb_slows_the_start():
    # 51 per mille takes 0.5 m/s² away, so 20 m/s come after 40 s and 400 m.
    climb = with_piece(DOUBLE_TRACK, "up1,a1,u,1000,,yes", "up1,a1,u,1000,,yes,,,,51")
    assert sections_s(layout(climb, "T,t,A,,1:00\nT,t,B,1:05"))[0] == 40 + 600 / 20


def test_a_run_below_its_minimum_is_reported():
    (run,) = check(layout(DOUBLE_TRACK, "T,t,A,,1:00\nT,t,B,1:02")).fast_runs
    assert (run.scheduled_s, run.minimum_s) == (120, 140)


def test_the_running_times_table_outranks_the_layout():
    times = "type,from,to,pass_pass_s,stop_pass_s,pass_stop_s,stop_stop_s\nt,A,B,240,250,250,260"
    scenario = layout(DOUBLE_TRACK, "T,t,A,,1:00,pass\nT,t,B,1:05,,pass", running_times=times)
    assert sections_s(scenario) == [100, 100, 40]


def test_cells_are_released_one_after_another_and_a_standing_train_keeps_its_track_alone():
    times = held(layout(TERMINUS, "T,t,A,,1:00,pass,1\nT,t,B,1:01:35,1:10,,1"))
    assert [times[cell] for cell in ("entry1", "switch s1", "middle1", "lead1", "B track 1")] == [
        (-20, 50 + 10 + 4),
        (-20, 50 + 10 + 4),
        (-20, 50 + 15 + 4),
        (-20, 50 + 20 + 4),
        (-20, 600 + 4),
    ]


def test_a_train_longer_than_its_track_keeps_the_cells_under_its_tail():
    times = held(layout(TERMINUS, "T,long,A,,1:00,pass,1\nT,long,B,1:01:35,1:10,,1"))
    assert times["lead1"] == times["B track 1"] == (-20, 604)
    assert times["middle1"] == (-20, 95 + 4)


def two_arrivals(first_track, second_track):
    calls = f"""
        T1,t,A,,1:00,pass,1
        T1,t,B,1:01:35,,,{first_track}
        T2,t,A,,1:00:10,pass,2
        T2,t,B,1:01:45,,,{second_track}
    """
    return layout(TERMINUS, calls)


def test_parallel_routes_do_not_conflict():
    assert summary(two_arrivals(1, 2)) == []


def test_crossing_routes_conflict_until_the_first_train_has_cleared_the_diamond():
    # T1 leaves the diamond after 50 + 15 s and releases it 4 s later; T2 needs it from 10 - 20 s.
    assert summary(two_arrivals(2, 1)) == [("crossing routes", "B", 69 + 10)]


@pytest.mark.parametrize("tracks", [("", ""), ("", 2), (1, "")])
def test_blank_tracks_are_chosen_to_avoid_the_conflict(tracks):
    assert summary(two_arrivals(*tracks)) == []


def test_a_blank_route_avoids_a_possession():
    works = "possession,cells,earliest_start,latest_start,duration_min\nW,middle1,0:50,0:50,30"
    scenario = layout(TERMINUS, "T,t,A,,1:00,pass,1\nT,t,B,1:01:35", possessions=works)
    assert summary(scenario) == []
    assert "diamond" in held(scenario)


TURNING = "T1,t,A,,1:00,pass,1\nT1,t,B,1:01:35,,,1\nT2,t,B,,1:10\nT2,t,A,1:11:50,,pass,1"
TURNAROUND = "from_train,to_train,min_s\nT1,T2,300"


def test_a_train_that_turns_around_runs_back_along_its_track():
    # Its new head has 300 m to the end of the track and 300 m more to the signal: 20 s + 400 m at 20 m/s.
    scenario = layout(TERMINUS, TURNING, turnarounds=TURNAROUND)
    assert sections_s(scenario) == [50, 45, 40, 70]
    assert held(scenario)["B track 1"] == (-20, 600 + 20 + 200 / 20 + 4)
    assert summary(scenario) == []


def test_listed_turn_around_sections_say_where_trains_may_turn():
    sections = "section,from,pieces,kind\nturn,z2,B2,turn-around"
    scenario = layout(
        TERMINUS, TURNING.replace("1:01:35,,,1", "1:01:35"), turnarounds=TURNAROUND, block_sections=sections
    )
    assert "B track 2" in held(scenario)


def test_a_listed_section_replaces_the_derived_ones():
    sections = "section,from,pieces,kind\nwhole line,a1,up1|up2,departure"
    scenario = layout(DOUBLE_TRACK, PASSING, block_sections=sections)
    assert sections_s(scenario) == [100, 20]
    assert held(scenario)["up1"] == (-100 - 20, 50 + 5 + 4)


def test_no_choice_has_a_stop_on_a_main_track():
    graph = route_graph(layout(LOOP, "T,t,A,,1:00\nT,t,B,1:03,1:04,technical\nT,t,C,1:08"))
    operations = graph.operations
    names = {
        kind: {graph.resources[track].name for track in operations.station_track[at] if track != NONE}
        for kind, at in (("stand", operations.kind == OperationKind.STAND), ("pass", ~operations.stops))
    }
    assert names == {"stand": {"B track 2", "C track 1"}, "pass": {"B track 1", "B track 2"}}


def test_opposing_trains_conflict_on_single_track():
    # T1 holds the line until 50 + 5 + 4 s, and T2 needs it 20 s before it starts.
    calls = "T1,t,A,,1:00,pass\nT1,t,B,1:01:15,,pass,1\nT2,t,B,,1:01:10,,2\nT2,t,A,1:05,,pass"
    assert summary(layout(LOOP, calls)) == [("opposing", "A–B", 59 - 50)]


def test_a_skipped_station_is_passed_in_proportion_to_the_running_times():
    # A to B is 1,500 m and B to C as much.
    graph = route_graph(layout(LOOP, "T,t,A,,1:00,pass\nT,t,C,1:05,,pass"))
    assert graph.visits.arrival_s.tolist() == [3600, 3750, 3900]


def test_line_cells_lie_along_their_link():
    graph = route_graph(layout(DOUBLE_TRACK, PASSING))
    blocks = {r.name: (r.link, r.start_m, r.end_m) for r in graph.resources if r.kind == ResourceKind.BLOCK}
    assert graph.links == ((0, 1, 2400, 2),)
    assert blocks == {
        "up1": (0, 0, 1200),
        "up2": (0, 1200, 2400),
        "down1": (0, 1200, 2400),
        "down2": (0, 0, 1200),
    }


def test_the_overlap_delays_the_release_at_signals_only():
    signalling = {"signalling": SIGNALLING | {"overlap_m": 60}}
    times = held(layout(TERMINUS, "T,t,A,,1:00,pass,1\nT,t,B,1:01:35,,,1", signalling))
    assert (times["line1"][1], times["entry1"][1]) == (50 + 5 + 3 + 4, 50 + 10 + 4)


def test_single_track_is_one_stretch_through_a_halt_and_two_around_a_loop():
    halt = "A1,a0,a1,400,,,A,1\nwest,a1,p,900\nB1,p,q,200,,,B,1\neast,q,c0,900\nC1,c0,c1,400,,,C,1"
    for track, count in (({"pieces": halt}, 1), (LOOP, 2)):
        graph = route_graph(layout(track, "T,t,A,,1:00\nT,t,C,1:05"))
        assert len({cell.stretch for cell in graph.resources if cell.link != NONE}) == count


@pytest.mark.parametrize(("beside", "slowed"), [("", False), ("up2", True)])
def test_listed_neighbours_replace_the_cells_abreast(beside, slowed):
    works = (
        "possession,cells,earliest_start,latest_start,duration_min,neighbour_kmh\nW,X,1:01:10,1:01:10,9,43.2"
    )
    scenario = layout(DOUBLE_TRACK, PASSING, cells=f"cell,pieces,beside\nX,down2,{beside}", possessions=works)
    assert summary(scenario) == [("speed restriction", "A–B", 40)] * slowed
