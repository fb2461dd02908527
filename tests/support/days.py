"""Small lines for simulating by hand, and checks on a simulated day that trust nothing in the simulator."""

from itertools import combinations, pairwise

from railcap.scenarios.graph.ties import workings
from railcap.sim.replay import replay
from railcap.sim.simulate import simulate
from support.build import scenario

RULES = ("planned", "first_come", "priority")
TYPES = """
    type,length_m,max_speed_kmh,category,accel_ms2,decel_ms2,priority,early_departure_s
    local,100,72,regional,1,1,2,
    express,100,72,long_distance,1,1,10,
    freight,700,72,freight,0.1,0.2,1,
    early,100,72,freight,1,1,1,240
"""


def line(stations, timetable, tracks_per_link=1, blocks=1, settings=None, **tables):
    """`stations` is like "A2 B1": names with track counts. Each link is 12 km, run in 600 s or more.

    At 20 m/s a local clears a point in 5 s and loses 20 s by a stop. The freight loses 150 s.
    """
    names = [station[0] for station in stations.split()]
    links = [f"{a},{b},12,{tracks_per_link},{blocks}" for a, b in pairwise(names)]
    times = [
        f"{kind},{a},{b},600,600,600,600"
        for kind in ("local", "express", "freight", "early")
        for pair in pairwise(names)
        for a, b in (pair, pair[::-1])
    ]
    calls = [
        f"{train},{kind},{call.strip().replace(' ', ',')}"
        for train, kind, route in (row.split(maxsplit=2) for row in timetable.strip().splitlines())
        for call in map(_call, route.split(">"))
    ]
    built = scenario(
        settings,
        stations="\n".join(["station,tracks", *(f"{s[0]},{s[1:]}" for s in stations.split())]),
        links="\n".join(["from,to,length_km,tracks,blocks", *links]),
        train_types=TYPES,
        running_times="\n".join(["type,from,to,pass_pass_s,stop_pass_s,pass_stop_s,stop_stop_s", *times]),
        timetable="\n".join(["train,type,station,arrival,departure,stop", *calls]),
        **tables,
    )
    return built if "delays" in tables else built.replace(delays=())


def _call(text):
    """ "B 7:10" passes or ends there, and "B 7:10 7:12" stops; a further word gives the kind of stop."""
    station, arrival, *rest = text.split()
    return " ".join([station, arrival, *(rest or [arrival])])


def late(*incidents):
    """An incidents table from entries like "T1 A 30": the train, the station and the minutes."""
    rows = [f"I{number},{entry.replace(' ', ',')}" for number, entry in enumerate(incidents)]
    return "\n".join(["incident,train,station,duration_min,place", *rows])


def final_delays(railway, rule=None):
    """By train, the final delay of one day, on which all must arrive and none may share track."""
    day = simulate(railway, runs=1, rule=rule).isel(run=0)
    assert day["finished"].all()
    assert not double_bookings(railway, replay(railway, rule=rule))
    return day["final_delay_s"].to_series().to_dict()


def double_bookings(railway, trace):
    """The pairs of claims by which two parties hold one resource at once. Works may overlap each other."""
    party = {train: working[0] for working in workings(railway) for train in working}
    claims = {}
    for claim in trace.claims.itertuples():
        claims.setdefault(claim.resource, []).append(claim)
    return [
        (a, b)
        for held in claims.values()
        for a, b in combinations(held, 2)
        if a.start_s < b.end_s and b.start_s < a.end_s and party.get(a.train) != party.get(b.train)
    ]
