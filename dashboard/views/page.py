"""A study as seen through a link."""

from dataclasses import dataclass
from functools import cached_property

from railcap.dashboard.corridors import Corridor
from railcap.dashboard.figures.graph.track import zoom_to
from railcap.dashboard.link import Link, window_text
from railcap.dashboard.traffic import Traffic, traffic_of
from railcap.kpi.study import Candidate, Study
from railcap.kpi.windows import Window

#: What the page's and a panel's margins take of the window's width, and the gap between two panels.
_MARGINS_PX, _PANEL_MARGINS_PX, _GAP_PX = 40, 34, 14
#: In a narrower window panels stand below each other. The style sheet has the same figure.
_TWO_COLUMNS_PX = 1100
#: The size to assume where no browser has told its own.
LAPTOP_PX = (1366, 768)


@dataclass(frozen=True)
class Page:
    """`size_px` is that of the browser's window. A page for a report has no links."""

    study: Study
    link: Link
    size_px: tuple[int, int]
    is_report: bool = False

    @cached_property
    def candidate(self) -> Candidate:
        return self.study[self.link.candidate or self.study.names[0]]

    @cached_property
    def traffic(self) -> Traffic:
        return traffic_of(self.candidate)

    @cached_property
    def corridor(self) -> Corridor:
        """A link may come from a candidate with other corridors; then the busiest one serves."""
        corridors = self.traffic.corridors
        return next((corridor for corridor in corridors if corridor.name == self.link.corridor), corridors[0])

    @cached_property
    def window(self) -> Window:
        return (
            Window.parse(self.link.window)
            if self.link.window
            else self.traffic.readable_window(self.corridor)
        )

    @property
    def window_text(self) -> str:
        return window_text(self.window.start_s, self.window.end_s)

    def width_px(self, beside_px: int = 0) -> int:
        """The room for a figure in a panel, which may have another panel of that width beside it."""
        taken_px = beside_px + _GAP_PX if beside_px and self.size_px[0] >= _TWO_COLUMNS_PX else 0
        return self.size_px[0] - _MARGINS_PX - _PANEL_MARGINS_PX - taken_px

    def to(self, **changes: str) -> str | None:
        return None if self.is_report else self.link.to(**changes)

    def corridor_through(self, stations: list[str]) -> Corridor:
        """The page's corridor, unless only another passes these stations."""
        passing = (c for c in (self.corridor, *self.traffic.corridors) if set(stations) <= set(c.stations))
        return next(passing, self.corridor)

    def to_place(self, stations: list[str], time_s: float) -> str | None:
        """The train graph around a place and a time."""
        corridor = self.corridor_through(stations)
        return self.to(
            view="graph", corridor=corridor.name, direction="", **zoom_to(corridor, stations, time_s)
        )
