"""UIC 406 on railways whose blocking times are 624 s from a stand to a stand."""

import numpy as np
import pytest
from pytest import approx

import railcap
from railcap.scenarios.errors import InputError, NoAnswerError
from support.build import rows
from support.files import CASES
from support.files import railcap as run
from support.kpi import railway, trip
from support.lines import conflict_free, random_line

SHUTTLE = {"U": trip("AB", "07:50"), "D": trip("BA", "08:05"), "V": trip("AB", "08:20")}
CROSSING = {"U": "A 07:00, B 07:10 07:12, C 07:22", "D": "C 07:00, B 07:10 07:12, A 07:22"}


def only(scenario, **options):
    return railcap.capacity(scenario, **options).isel(section=0)


def test_a_train_counts_in_full_where_it_enters():
    early, late = (only(railway(SHUTTLE), window=window) for window in ("07:00-07:51", "07:51-08:20"))
    assert (early.trains, early.occupancy_s) == (1, 624)
    assert (late.trains, late.occupancy_s) == (1, 624)


def test_the_day_and_its_busiest_hour():
    day = only(railway(SHUTTLE))
    assert day.occupancy_pct == approx(3 * 624 / 864)
    assert day.consumption_pct == approx(1.67 * 3 * 624 / 864)
    assert day.busiest_hour_start_s == 7 * 3600 + 50 * 60
    assert day.busiest_hour_consumption_pct == approx(1.33 * 52)
    assert day.hourly_occupancy_pct.to_series().to_dict() == approx({7: 624 / 36, 8: 1248 / 36})
    assert day.hourly_consumption_pct.sel(hour=8) == approx(1.33 * 1248 / 36)
    assert only(railway(SHUTTLE), period="peak").occupancy_pct == approx(52)


def test_double_track_is_taken_by_direction():
    result = railcap.capacity(railway(SHUTTLE, tracks=2))
    assert result.occupancy_s.to_series().to_dict() == {"A→B": 1248, "B→A": 624}
    assert result.governing_section == "A→B"


def test_a_crossing_inside_the_section_is_kept():
    # Each link is taken from 06:59:40 to 07:22:04; the 96 s between the two trains cannot be squeezed out.
    assert only(railway(CROSSING, "ABC"), sections=["A:C"]).occupancy_s == 1344
    assert railcap.capacity(railway(CROSSING, "ABC")).occupancy_s.values.tolist() == [1248, 1248]


def test_double_track_is_divided_where_a_train_overtakes():
    slow = "A 07:00, B 07:10 07:40, C 07:50"

    def names(second):
        return railcap.capacity(
            railway({"S": slow, "F": second}, "ABC", 2, station_tracks=4)
        ).section.values.tolist()

    assert names("A 08:15, B 08:25 08:26, C 08:36") == ["A→C", "C→A"]
    assert names("A 07:15, B 07:25 07:26, C 07:36") == ["A→B", "B→A", "B→C", "C→B"]


def test_single_track_is_not_divided_at_a_halt():
    halt = railway(
        {"U": "A 07:00, B 07:10 07:11, C 07:21", "D": "C 08:00, B 08:10 08:11, A 08:21"},
        "ABC",
        station_tracks=1,
    )
    assert railcap.capacity(halt).occupancy_s.to_series().to_dict() == {"A–C": 2 * (1260 + 24)}


@pytest.mark.parametrize(
    ("settings", "category", "period", "rate_pct"),
    [
        ({}, "suburban", "peak", 18),
        ({}, "suburban", "daily", 43),
        ({}, "high_speed", "daily", 67),
        ({}, "freight", "peak", 33),
        ({"line_type": "suburban"}, "freight", "peak", 18),
        ({"daily_additional_pct": 0}, "freight", "daily", 0),
    ],
)
def test_additional_time(settings, category, period, rate_pct):
    types = f"type,length_m,max_speed_kmh,category\nt,100,120,{category}"
    result = only(
        railway(SHUTTLE, settings={"capacity": settings}, train_types=types),
        window="07:30-08:30",
        period=period,
    )
    assert result.consumption_pct == approx(52 * (1 + rate_pct / 100))
    assert result.occupancy_limit_pct == approx(1e4 / (100 + rate_pct))


def test_possessions_stand_apart_and_count_once():
    works = """
        possession,from,to,earliest_start,latest_start,duration_min
        P,A,B,06:30,06:30,45
        Q,A,B,07:10,07:10,20
    """
    result = only(railway(SHUTTLE, possessions=works), window="07:00-08:00")
    assert (result.possession_pct, result.occupancy_s) == (50, 624)


def test_the_chain_names_trains_and_blocks():
    mixed = railcap.read_scenario(CASES / "uic_mixed")
    result = railcap.capacity(mixed, sections=["B:C"], window="07:00-08:00")
    assert result.chain_headway_s.values.tolist() == [456, 210] * 3
    assert result.chain_leader.values[:2].tolist() == ["S0", "F0"]
    assert [block[-1] for block in result.chain_block.values[:2]] == ["5", "1"]


def test_nodes():
    types = "type,length_m,max_speed_kmh,accel_ms2,decel_ms2\nt,100,60,0.5,0.5"
    result = railcap.capacity(railway({"U": CROSSING["U"]}, "ABC", train_types=types), window="07:00-08:00")
    occupancy_s = (36 * result.node_occupancy_pct).to_series()
    # In: route 20 s, braking from 60 km/h 34 s, release 4 s. Out: route 20 s, 100 m in 20 s, release 4 s.
    assert occupancy_s[["B end a", "B end b", "B track 1", "B track 2"]].tolist() == approx([58, 44, 198, 0])
    assert result.node_consumption_pct.sel(node=["B end a", "B track 1"]).values == approx(
        [1.25 * 58 / 36, 2 * 198 / 36]
    )
    assert result.track_area_occupancy_pct.sel(station="B") == approx(99 / 36)


def test_a_long_stand_counts_only_inside_the_window():
    result = railcap.capacity(railway({"U": "A 07:00, B 07:10 11:00, C 11:10"}, "ABC"), window="08:00-09:00")
    track = result.sel(node="B track 1")
    assert track.node_occupancy_pct == track.node_busiest_hour_occupancy_pct == 100


def test_trains_in_conflict_are_taken_in_turn():
    result = only(railway({"U": trip("AB", "07:00"), "D": trip("BA", "07:01")}, blocks=2))
    assert result.occupancy_s == 1248
    assert "in turn" in result.note.item()


def test_a_crossing_that_cannot_work_has_no_figure():
    clash = railway(
        {"U": "A 07:00, B 07:10 07:11, C 07:21", "D": "C 07:05, B 07:15 07:16, A 07:26"}, "ABC", blocks=2
    )
    result = railcap.capacity(clash, sections=["A:C"])
    assert np.isnan(result.max_occupancy_pct)
    assert "U, D" in result.note.item()
    with pytest.raises(NoAnswerError, match="in conflict"):
        railcap.compressed_timetable(clash, "A:C")


def test_times_past_midnight():
    night = railway({"U": trip("AB", "23:55"), "D": trip("BA", "24:20")})
    assert only(night, window="23:30-00:30").occupancy_s == only(night).occupancy_s == 1248


def test_calendars_take_one_day():
    calls = "train,type,station,arrival,departure,days\n" + "\n".join(
        f"{name},t,A,,{hour}:00,{days}\n{name},t,B,{hour}:10,,"
        for name, hour, days in [("U", 7, "daily"), ("V", 8, "Sat")]
    )
    week = railway({}, timetable=calls)
    assert (only(week, day="Mon").trains, only(week).trains, only(week).day) == (1, 2, "Saturday")


def test_the_compressed_timetable():
    stairs = railcap.compressed_timetable(railway(SHUTTLE), "B:A", window="07:00-09:00").sortby("start_s")
    assert stairs.train.values.tolist() == ["U", "D", "V", "U"]
    assert (stairs.start_s - (7 * 3600 + 50 * 60 - 20)).values.tolist() == [0, 624, 1248, 1872]
    assert stairs.is_copy.values.tolist() == [False, False, False, True]
    assert (stairs.from_m[0], stairs.to_m[0]) == (0, 10_000)


@pytest.mark.parametrize("seed", range(8))
def test_compressed_stairs_repeat_without_overlap_and_touch(seed):
    line = conflict_free(random_line(seed, trains=14, span_s=30_000, possessions=0))
    stairs = railcap.compressed_timetable(line, "S0:S5", window="00:00-24:00")
    spells = stairs[["block", "start_s", "end_s", "is_copy"]].to_dataframe().query("~is_copy")
    gaps_s = []
    for _, on_block in spells.sort_values("start_s").groupby("block"):
        starts_s = [*on_block.start_s[1:], on_block.start_s.iloc[0] + stairs.occupancy_s.item()]
        gaps_s.append(starts_s - on_block.end_s.to_numpy())
    assert min(gaps.min() for gaps in gaps_s) == approx(0, abs=1e-4)


def test_a_junction_and_a_ring():
    links = "from,to,length_km,tracks\nA,B,10,2\nB,C,10,2\nC,D,10,2\nD,B,10,2"
    result = railcap.capacity(railway({"U": trip("AB", "07:00")}, "ABCD", links=links))
    assert result.section.values.tolist() == ["A→B", "B→A", "B→B via C", "B→B via D"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sections": ["A:b"]}, "did you mean 'B'"),
        ({"sections": ["AB"]}, "FROM:TO"),
        ({"sections": ["A:A"]}, "must differ"),
        ({"sections": ["A:Z"]}, "no links join"),
        ({"window": "7-8"}, "not like 07:00-09:00"),
        ({"window": "07:00-07:00"}, "must end after"),
        ({"period": "night"}, "peak or daily"),
    ],
)
def test_bad_options(options, message):
    island = railway(SHUTTLE).replace(stations=rows("stations", "station\nA\nB\nZ"))
    with pytest.raises(InputError, match=message):
        railcap.capacity(island, **options)


def test_the_command():
    arguments = ["capacity", CASES / "uic_single_track", "--window", "07:00-08:00"]
    answer = run(*arguments, "--json").json
    assert answer["max_occupancy_pct"] == answer["sections"][0]["occupancy_pct"] == approx(4 * 624 / 36)
    assert "A–B governs, with a consumption of 92.2 %" in run(*arguments, "--details").out
