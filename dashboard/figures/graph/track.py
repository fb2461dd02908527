"""What happens to the track, on a train graph: blocking times, possessions and conflicts."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from railcap.dashboard.corridors import Corridor
from railcap.dashboard.figures import style
from railcap.dashboard.figures.graph.frame import Frame
from railcap.dashboard.figures.graph.paths import Paths
from railcap.dashboard.figures.style import Spec
from railcap.dashboard.link import on_click, window_text
from railcap.dashboard.traffic import Traffic
from railcap.scenarios.clock import format_clock
from railcap.scenarios.graph.conflicts import Conflict
from railcap.scenarios.graph.structure import NONE, Floats

HATCHING = {"shape": "/", "size": 6, "solidity": 0.18, "fgcolor": "rgba(60,70,82,0.5)"}
#: A zoom shows this much time before and after, and this many stations on either side.
_AROUND_S, _AROUND_STATIONS = 1200, 2
#: A station is a point, so what closes its tracks is drawn this far to each side.
_STATION_PX = 4


class Closure(NamedTuple):
    """A possession's part of the corridor. `what` names the places and tracks that it closes there."""

    name: str
    start_s: int
    end_s: int
    from_km: float
    to_km: float
    what: str


def resource_km(traffic: Traffic, corridor: Corridor) -> Floats:
    """Where each resource begins and ends along the corridor; not a number where it lies elsewhere."""
    graph = traffic.graph
    station_km = corridor.km_of(graph.stations)
    spans_km = np.full((len(graph.resources), 2), np.nan)
    for number, resource in enumerate(graph.resources):
        if resource.station != NONE:
            spans_km[number] = station_km[resource.station]
        elif resource.link != NONE:
            link = graph.links[resource.link]
            from_km, to_km = station_km[link.from_station], station_km[link.to_station]
            if np.ptp(np.searchsorted(corridor.km, [from_km, to_km])) == 1:
                shares = np.array([resource.start_m, resource.end_m]) / link.length_m
                spans_km[number] = np.sort(from_km + shares * (to_km - from_km))
    return spans_km


def stairs(paths: Paths) -> list[Spec]:
    """The blocking time of each block, for the runs that are drawn."""
    traffic, spells = paths.traffic, paths.traffic.spells
    from_km, to_km = resource_km(traffic, paths.frame.corridor)[spells.resource].T
    train = traffic.train[spells.first_step]
    shown = (to_km > from_km) & paths.frame.shows(spells.start_s, spells.end_s)
    shown &= paths.runs_here[traffic.visit[spells.first_step]]
    traces = []
    for number in np.unique(traffic.type_numbers[train[shown]]).tolist():
        own, colour = shown & (traffic.type_numbers[train] == number), style.colour(number)
        look = {
            "fillcolor": style.tint(colour, 0.16),
            "line": {"color": style.tint(colour, 0.5), "width": 0.6},
        }
        traces.append(style.boxes(spells.start_s[own], spells.end_s[own], from_km[own], to_km[own]) | look)
    return traces


def closures(traffic: Traffic, frame: Frame) -> list[Closure]:
    """The possessions in view, in one piece wherever what they close adjoins."""
    spells, spans_km = traffic.spells, resource_km(traffic, frame.corridor)
    shown = (traffic.train[spells.first_step] == NONE) & np.isfinite(spans_km[spells.resource, 0])
    shown &= frame.shows(spells.start_s, spells.end_s)
    by_work = defaultdict(list)
    for spell in np.flatnonzero(shown):
        work = (traffic.graph.parties[spells.party[spell]].name, spells.start_s[spell], spells.end_s[spell])
        by_work[work].append(spells.resource[spell])
    found = []
    for work, resources in by_work.items():
        resources.sort(key=lambda resource: tuple(spans_km[resource]))
        from_km, to_km = spans_km[resources].T
        gaps = np.flatnonzero(from_km[1:] > np.maximum.accumulate(to_km)[:-1] + 1e-6) + 1
        for piece in np.split(np.array(resources), gaps):
            found.append(
                Closure(*work, spans_km[piece].min(), spans_km[piece].max(), _closed(traffic, piece.tolist()))
            )
    return found


def possessions(found: list[Closure], frame: Frame, outline: bool = False) -> list[Spec]:
    """Hatched areas, or only their dotted outlines."""
    look: Spec = {"fillpattern": HATCHING, "fillcolor": "rgba(60,70,82,0.08)"}
    look |= {"line": {"color": style.MUTED, "width": 0.8}, "name": "Possession", "legendrank": 1500}
    if outline:
        look = {"fillcolor": "rgba(0,0,0,0)", "line": {"color": style.MUTED, "width": 1.2, "dash": "dot"}}
    traces = []
    for number, (name, start_s, end_s, from_km, to_km, what) in enumerate(found):
        pad_km = _STATION_PX * frame.km_per_px * (from_km == to_km)
        text = (
            f"<b>{style.plain(name)}</b> {style.clock(start_s)}–{style.clock(end_s)}<br>{style.plain(what)}"
        )
        tip = {"hoveron": "fills", "hoverinfo": "text", "text": text, "showlegend": not (number or outline)}
        traces.append(style.boxes(start_s, end_s, from_km - pad_km, to_km + pad_km) | look | tip)
    return traces


def conflict_marks(traffic: Traffic, frame: Frame) -> Spec:
    middle_km = resource_km(traffic, frame.corridor).mean(axis=1)
    first_s, last_s = frame.span_s
    shown = [
        c for c in traffic.conflicts if first_s <= c.time_s <= last_s and np.isfinite(middle_km[c.resource])
    ]
    return {
        "x": np.array([conflict.time_s for conflict in shown], dtype=float),
        "y": middle_km[[conflict.resource for conflict in shown]],
        "mode": "markers",
        "marker": {"symbol": "x", "size": 11, "color": style.ALARM, "line": {"color": "white", "width": 1}},
        "name": "Conflict",
        "showlegend": bool(shown),
        "customdata": [
            on_click(**zoom_to(frame.corridor, traffic.stations_of(c.resource), c.time_s)) for c in shown
        ],
    } | style.hover(_described(traffic, conflict) for conflict in shown)


def zoom_to(corridor: Corridor, stations: list[str], time_s: float) -> dict[str, str]:
    """The changes to the link that show the blocking times around a place of the corridor and a time."""
    at = [corridor.stations.index(station) for station in stations if station in corridor.stations] or [
        0,
        len(corridor.km),
    ]
    around_km = corridor.km[max(0, min(at) - _AROUND_STATIONS) : max(at) + _AROUND_STATIONS + 1]
    return {
        "window": window_text(time_s - _AROUND_S, time_s + _AROUND_S),
        "km": f"{around_km[0]:.3f}-{around_km[-1]:.3f}",
        "stairs": "on",
    }


def _described(traffic: Traffic, conflict: Conflict) -> str:
    first, second = map(style.plain, conflict.trains)
    where = f"{style.plain(traffic.place(conflict.resource))} {format_clock(conflict.time_s)}"
    return f"<b>Conflict: {conflict.kind}</b><br>{first} and {second}, {conflict.seconds} s<br>{where}"


def _closed(traffic: Traffic, resources: list[int]) -> str:
    tracks: dict[str, set[str]] = defaultdict(set)
    for resource in resources:
        tracks[traffic.place(resource)].update(filter(None, [traffic.graph.resources[resource].track]))
    places = (
        f"{place} track {', '.join(sorted(names))}" if names else place for place, names in tracks.items()
    )
    return style.shortened("; ".join(places), 90)
