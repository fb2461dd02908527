"""Which parts of the tracks in a railML 2 file are station tracks."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from railcap.scenarios.exchange.railml.document import attribute
from railcap.scenarios.exchange.railml.places import ocp_code
from railcap.scenarios.exchange.railml.tracks import End, Port, RailmlTrack, Site

#: A station track reaches at most this far beyond its platform, or from the end of the layout.
REACH_M = 400.0


class Berth(NamedTuple):
    """A station track, as a part of a railML track. `platform_m` is None where it has no platform."""

    station: str
    track: RailmlTrack
    start_m: float
    end_m: float
    platform_m: float | None = None

    def covers(self, track: RailmlTrack, start_m: float, end_m: float) -> bool:
        return track is self.track and start_m < self.end_m and self.start_m < end_m


class Berths:
    """Those at platforms and cross sections, and one at each end where trains enter or leave the layout."""

    def __init__(
        self, root: Element, tracks: Sequence[RailmlTrack], joined: Collection[Port], skipped: Counter[str]
    ) -> None:
        self.ocps = {ocp.get("id", ""): ocp for ocp in root.iter("ocp")}
        self.skipped = skipped
        self.all: list[Berth] = []
        self.station_of: dict[str, str] = {}
        #: The stations that stand for an end of the layout.
        self.invented: list[str] = []
        for track in tracks:
            for site in sorted(track.sites, key=lambda site: not site.is_platform):
                self._add_site(track, site)
        loose = [(track, end) for track in tracks for end in track.ends if end.port not in joined]
        buffers = [
            (track, end)
            for track, end in loose
            if end.element is not None and end.element.tag == "bufferStop"
        ]
        for track, end in (entry for entry in loose if entry not in buffers):
            self._add_end(track, end)
        for track, end in buffers if len(self.stations) < 2 else ():
            self._add_end(track, end)

    @property
    def stations(self) -> list[str]:
        return list(dict.fromkeys(berth.station for berth in self.all))

    def _unused(self, *names: str | None) -> str:
        taken = {*self.stations, *self.station_of.values()}
        given = [name.strip() for name in names if name and name.strip()] or ["station"]
        return next(name for name in (*given, f"{given[-1]} {len(taken) + 1}") if name not in taken)

    def _station(self, ocp: str) -> str:
        if ocp not in self.station_of:
            known = self.ocps.get(ocp)
            self.station_of[ocp] = self._unused(ocp_code(known), attribute(known, "name"), ocp)
        return self.station_of[ocp]

    def _add_site(self, track: RailmlTrack, site: Site) -> None:
        start_m = next(
            _limits_m(track, site.start_m, upward=False), site.start_m if site.is_platform else None
        )
        end_m = next(_limits_m(track, site.end_m, upward=True), site.end_m if site.is_platform else None)
        start_m = site.start_m - REACH_M / 2 if start_m is None else start_m
        end_m = site.end_m + REACH_M / 2 if end_m is None else end_m
        near = [other.ocp for other in track.sites if other.ocp and start_m <= other.start_m <= end_m]
        ocp = site.ocp or next(iter(near), "")
        if taken := [berth for berth in self.all if berth.covers(track, start_m, end_m)]:
            if ocp and taken[0].station != self.station_of.get(ocp):
                self.skipped["platform or cross section on the track of another station"] += 1
        elif start_m == end_m:
            self.skipped["platform or cross section of no length"] += 1
        else:
            station = self._station(ocp) if ocp else self._unused(site.label)
            self.all.append(
                Berth(station, track, start_m, end_m, site.end_m - site.start_m if site.is_platform else None)
            )

    def _add_end(self, track: RailmlTrack, end: End) -> None:
        at_m, upward = end.port.position_m, end.port.above
        inner_m = (limit_m for limit_m in _limits_m(track, at_m, upward) if limit_m != at_m)
        start_m, end_m = sorted((at_m, next(inner_m, at_m + (REACH_M if upward else -REACH_M))))
        if any(berth.covers(track, start_m, end_m) for berth in self.all):
            return
        marks = {} if end.element is None or end.element.tag == "connection" else end.element.attrib
        if ocp := marks.get("ocpRef"):
            station = self._station(ocp)
        else:
            station = self._unused(
                marks.get("name"), marks.get("id"), f"{track.name} {'begin' if upward else 'end'}"
            )
            self.invented.append(station)
        self.all.append(Berth(station, track, start_m, end_m))


def _limits_m(track: RailmlTrack, from_m: float, upward: bool) -> Iterator[float]:
    """The signals, switches and track ends within reach of a position, nearest first."""
    marks_m = {track.start_m, track.end_m, *track.switches_m, *(port.position_m for port in track.signals)}
    sign = 1 if upward else -1
    return (
        mark_m for mark_m in sorted(marks_m, reverse=not upward) if 0 <= sign * (mark_m - from_m) <= REACH_M
    )
