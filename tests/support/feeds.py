"""Small GTFS feeds and railML files, written inline."""

import textwrap
from itertools import pairwise

from railcap.scenarios.clock import format_clock

#: Degrees of longitude that make 10 km on the equator.
TEN_KM = 10 / 111.195
WEEKDAYS_OF_2025 = (
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20250101,20251231"
)


def write_files(folder, **texts):
    """Write a feed's files; None leaves one out."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        if text is not None:
            (folder / f"{name}.txt").write_text(textwrap.dedent(text).strip() + "\n", "utf-8")
    return folder


def feed(folder, runs, places=None, **others):
    """A weekday feed. `runs` maps a trip to its stops, as in `A 7:00, B 7:10-7:11, C`.

    By default the stops A to F lie 10 km apart along the equator; `places` gives (east, north) in 10 km.
    """
    places = places or {name: (at, 0) for at, name in enumerate("ABCDEF")}
    stop_times = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    for trip, stops in runs.items():
        for number, stop in enumerate(stops.split(", ")):
            station, _, clock = stop.partition(" ")
            times = clock.split("-")
            stop_times.append(f"{trip},{times[0]},{times[-1]},{station},{number}")
    stops = [f"{name},{name} town,{north * TEN_KM},{east * TEN_KM}" for name, (east, north) in places.items()]
    texts = {
        "stops": "\n".join(["stop_id,stop_name,stop_lat,stop_lon", *stops]),
        "routes": "route_id,route_short_name,route_type\nr,R,2",
        "trips": "\n".join(["route_id,service_id,trip_id", *(f"r,week,{trip}" for trip in runs)]),
        "stop_times": "\n".join(stop_times),
        "calendar": WEEKDAYS_OF_2025,
    }
    return write_files(folder, **(texts | others))


def calls(scenario, train):
    """A train's rows in the notation of `feed`, with seconds where there are any."""

    def text(row):
        times = dict.fromkeys(time for time in (row.arrival, row.departure) if time is not None)
        return f"{row.station} {'-'.join(format_clock(t, bool(t % 60)) for t in times)}".strip()

    return ", ".join(text(row) for row in scenario.timetable if row.train == train)


def links(scenario, column="length_km"):
    """A column of the links, by their two stations in alphabetical order."""
    return {
        "".join(sorted((row.from_station, row.to_station))): getattr(row, column) for row in scenario.links
    }


def line_order(scenario):
    """Whether each link starts where the one before it ends."""
    return all(a.to_station == b.from_station for a, b in pairwise(scenario.links))


def railml(path, parts, trains="", periods="", infrastructure=None):
    """A railML file with the ocps A to D, whose ids are a to d."""
    ocps = "".join(f'<ocp id="{code.lower()}" code="{code}" name="{code} town"/>' for code in "ABCD")
    infrastructure = infrastructure or f"<operationControlPoints>{ocps}</operationControlPoints>"
    path.write_text(
        f'<railml xmlns="http://www.railml.org/schemas/2013" version="2.2">'
        f"<infrastructure>{infrastructure}</infrastructure>"
        f"<timetable>{periods}<trainParts>{parts}</trainParts><trains>{trains}</trains></timetable></railml>",
        "utf-8",
    )
    return path


def train_part(id, *points, period=None):
    """Each point is an ocp's id, its ocpType, and the attributes of its times."""
    ocps = "".join(
        f'<ocpTT ocpRef="{ocp}" ocpType="{kind}"><times scope="scheduled" {times}/></ocpTT>'
        for ocp, kind, times in points
    )
    days = f'<operatingPeriodRef ref="{period}"/>' if period else ""
    return f'<trainPart id="{id}">{days}<ocpsTT>{ocps}</ocpsTT></trainPart>'


def train(number, *sequences, kind="operational"):
    """Each sequence is the ids of its parts, separated by spaces."""
    groups = "".join(
        f'<trainPartSequence sequence="{at}">'
        + "".join(f'<trainPartRef ref="{part}"/>' for part in parts.split())
        + "</trainPartSequence>"
        for at, parts in enumerate(sequences, start=1)
    )
    return f'<train id="{kind}{number}" type="{kind}" trainNumber="{number}">{groups}</train>'
