"""railML 2 infrastructure as a detailed layout."""

from xml.etree.ElementTree import fromstring

import pytest

from railcap import InputError, Scenario, check, simulate
from railcap.scenarios.compile import route_graph
from railcap.scenarios.exchange.railml.document import load_railml
from railcap.scenarios.exchange.railml.infrastructure import read_infrastructure
from railcap.scenarios.graph.schedule import draft
from support.build import rows
from support.files import data
from support.layouts import TRAIN_TYPES

#: A line from west to east with a loop at Middle. A line from north to south crosses it.
STATION = """
<railml><infrastructure><tracks>
  <track id="main" code="1">
    <trackTopology>
      <trackBegin pos="0"><openEnd id="west"/></trackBegin>
      <trackEnd pos="5000"><openEnd id="east"/></trackEnd>
      <connections>
        <switch id="s1" pos="2000"><connection id="c1" ref="c2" orientation="outgoing"/></switch>
        <switch id="s2" pos="2600"><connection id="c3" ref="c4" orientation="incoming"/></switch>
        <crossing id="x" pos="4000" type="simpleCrossing">
          <connection id="c5" ref="c6" orientation="incoming"/>
          <connection id="c7" ref="c8" orientation="outgoing"/>
        </crossing>
      </connections>
      <crossSections><crossSection id="cs" pos="2300" ocpRef="o1"/></crossSections>
    </trackTopology>
    <trackElements>
      <speedChanges>
        <speedChange id="v1" pos="0" dir="up" vMax="100"/><speedChange id="v2" pos="3000" dir="up" vMax="80"/>
        <speedChange id="v3" pos="1000" dir="down" vMax="60"/>
      </speedChanges>
      <gradientChanges><gradientChange id="g" pos="3000" slope="-7.5"/></gradientChanges>
      <tunnels><tunnel id="t" pos="10"/></tunnels>
    </trackElements>
    <ocsElements><signals>
      <signal id="distant" pos="800" dir="up" type="distant"/>
      <signal id="home" pos="1800" dir="up" type="main"/>
      <signal id="back" pos="2100" dir="down"/><signal id="exit" pos="2500" dir="up" type="combined"/>
    </signals></ocsElements>
  </track>
  <track id="loop" code="2">
    <trackTopology>
      <trackBegin pos="0"><connection id="c2" ref="c1"/></trackBegin>
      <trackEnd pos="610"><connection id="c4" ref="c3"/></trackEnd>
    </trackTopology>
    <trackElements><platformEdges>
      <platformEdge id="p" pos="200" length="220" ocpRef="o1"/>
    </platformEdges></trackElements>
  </track>
  <track id="n"><trackTopology>
    <trackBegin pos="0"><openEnd id="north"/></trackBegin>
    <trackEnd pos="900"><connection id="c6" ref="c5"/></trackEnd>
  </trackTopology></track>
  <track id="s"><trackTopology>
    <trackBegin pos="0"><openEnd id="south"/></trackBegin>
    <trackEnd pos="900"><connection id="c8" ref="c7"/></trackEnd>
  </trackTopology></track>
</tracks>
<operationControlPoints><ocp id="o1" code="MID" name="Middle"/><ocp id="o2"/></operationControlPoints>
</infrastructure></railml>
"""


def read(text=STATION):
    return read_infrastructure(fromstring(text), "test.xml")


def with_trains(infrastructure, *calls):
    timetable = rows("timetable", "\n".join(["train,type,station,arrival,departure,stop", *calls]))
    return Scenario(
        **infrastructure.tables, train_types=rows("train_types", TRAIN_TYPES), timetable=timetable, delays=()
    )


def links(infrastructure):
    return {frozenset((link.from_station, link.to_station)) for link in infrastructure.tables["links"]}


def test_stations_platforms_and_links():
    found = read()
    assert found.station_of == {"o1": "MID"}
    tracks = [
        (t.track, t.platform, t.platform_length_m) for t in found.tables["tracks"] if t.station == "MID"
    ]
    assert tracks == [("1", False, None), ("2", True, 220)]
    assert links(found) == set(map(frozenset, [("west", "MID"), ("MID", "east"), ("north", "south")]))


def test_speeds_gradients_and_signals():
    tables = read().tables
    pieces = {piece.piece: (piece.speed_kmh, piece.gradient_permille) for piece in tables["pieces"]}
    assert [pieces[f"main@{span}"] for span in ("400-1000", "1000-1800", "3000-4000")] == [
        (60, 0),
        (100, 0),
        (80, -7.5),
    ]
    assert [(signal.signal, signal.piece) for signal in tables["signals"]] == [
        ("home", "main@1000-1800"),
        ("back", "main@2100-2500"),
        ("exit", "main@2100-2500"),
    ]


def test_what_was_skipped_is_listed():
    assert "Skipped: 1 <tunnel>; 1 distant <signal>; 1 <ocp> on no track." in read().assumptions


def test_trains_conflict_on_a_crossing_and_turn_only_over_a_double_slip():
    calls = ["T1,t,MID,,1:00", "T1,t,east,1:03", "T2,t,north,,1:00", "T2,t,south,1:03"]
    assert [conflict.kind for conflict in check(with_trains(read(), *calls)).conflicts] == ["crossing routes"]
    slip = read(STATION.replace("simpleCrossing", "doubleSwitchCrossing"))
    assert links(slip) - links(read()) == set(map(frozenset, [("north", "east"), ("MID", "south")]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('pos="2000"', 'pos="far"', "<switch id='s1'>: pos is 'far', no number"),
        ('pos="610"', 'pos="0"', "track 'loop' needs a trackBegin, and a trackEnd at a greater pos"),
        ('id="loop"', 'id="main"', "several tracks have the id 'main'"),
        ('vMax="80"', 'vMax="0"', "piece speed_kmh: 0.0 should be greater than or equal to 1"),
    ],
)
def test_a_faulty_file_is_refused(old, new, message):
    with pytest.raises(InputError, match=f"test.xml: .*{message}"):
        read(STATION.replace(old, new))


@pytest.mark.parametrize(
    ("file", "start", "end", "run_m"),
    [
        # Each train starts at the inner end of its first station's track.
        ("eidsvoll.railml", "gardermobanen", "dovrebanen", 3129 - 199),
        ("finland_track007.xml", "007 - 28 begin", "007 - 38 end", 39_003 - 28_000 - 400),
        ("tutorial_tracks.railml", "oe_0", "oe_1", 1239 - 314),
    ],
)
def test_a_train_runs_through_each_real_layout(file, start, end, run_m):
    found = read_infrastructure(load_railml(data("railml", file)), file)
    scenario = with_trains(found, f"T,t,{start},,1:00,pass", f"T,t,{end},1:20,,pass")
    graph = route_graph(scenario)
    taken = draft(graph).operation
    assert graph.operations.length_m[taken].sum() == pytest.approx(run_m)
    assert graph.operations.min_duration_s[taken].sum() == pytest.approx(run_m / 20, abs=3)
    days = simulate(scenario, runs=1, engine="simpy")
    assert days.finished.all()
    assert days.final_delay_s.max() == 0


def test_a_station_is_called_as_in_a_timetable():
    ocps = '<ocp id="o1" name="Middle"><designator register="own" entry="MID"/></ocp>'
    tracks = STATION[: STATION.index("</tracks>")]
    text = f"{tracks}</tracks>{ocps}</infrastructure></railml>"
    assert read_infrastructure(fromstring(text), "test.xml").station_of == {"o1": "MID"}
