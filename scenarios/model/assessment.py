"""The settings of the KPIs."""

from typing import Annotated, Literal

from pydantic import Field

from railcap.scenarios.model.fields import Name, Seconds, Section, Word

LineType = Literal["suburban", "high_speed", "mixed"]
Percent = Annotated[float, Field(ge=0, le=1000)]


class Capacity(Section):
    """How UIC 406 is applied. What is left blank follows from the traffic and the leaflet's tables.

    `sections` are written FROM:TO. The rates are additional time, in percent of the occupancy time.
    """

    sections: tuple[Name, ...] = ()
    line_type: Annotated[LineType, Word] | None = None
    peak_additional_pct: Percent | None = None
    daily_additional_pct: Percent | None = None
    switch_area_additional_pct: Percent | None = None
    track_area_additional_pct: Percent | None = None


class Punctuality(Section):
    """A train is punctual up to `threshold_s` late at its last station."""

    threshold_s: Seconds = 300
