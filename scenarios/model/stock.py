"""The tables from which running times follow by physics."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from railcap.scenarios.model.fields import STATION, TRAIN_TYPE, Name, Ref, Row, SpeedKmh

EffortKn = Annotated[float, Field(ge=0, le=10_000)]
Km = Annotated[float, Field(ge=0)]


class RollingStock(Row):
    """The loaded mass of a type of train, and its resistance A + B v + C v² in newtons with v in km/h.

    `max_effort_kn` and `power_kw`, both at the wheel, stand in for a curve in `tractive_effort`, or cap it.
    """

    key = ("type",)
    type: Annotated[Name, TRAIN_TYPE]
    mass_t: Annotated[float, Field(ge=1, le=100_000)]
    resistance_a_n: Annotated[float, Field(ge=0)]
    resistance_b_n_per_kmh: Annotated[float, Field(ge=0)] = 0.0
    resistance_c_n_per_kmh2: Annotated[float, Field(ge=0)]
    rotating_mass_factor: Annotated[float, Field(ge=1, le=2)] = 1.06
    max_effort_kn: Annotated[EffortKn, Field(gt=0)] | None = None
    power_kw: Annotated[float, Field(gt=0, le=100_000)] | None = None


class TractiveEffort(Row):
    """One point of the curve of greatest tractive effort, for the whole train."""

    key = ("type", "speed_kmh")
    type: Annotated[Name, Ref("rolling_stock", "type")]
    speed_kmh: Annotated[float, Field(ge=0, le=1000)]
    effort_kn: EffortKn


class Stretch(Row):
    """A part of a link, measured from the station `from` of this row. Blank ends are those of the link."""

    from_station: Annotated[Name, STATION] = Field(alias="from")
    to_station: Annotated[Name, STATION] = Field(alias="to")
    start_km: Km = 0.0
    end_km: Km | None = None

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.end_km is not None and self.end_km <= self.start_km:
            raise ValueError("end_km must be greater than start_km")
        return self


class Gradient(Stretch):
    """Positive where the line rises from `from` to `to`. It falls as much the other way."""

    gradient_permille: Annotated[float, Field(ge=-200, le=200)]


class SpeedLimit(Stretch):
    """A limit below the link's own. With `one_way` it binds only trains that run from `from` to `to`."""

    speed_kmh: SpeedKmh
    type: Annotated[Name | None, TRAIN_TYPE] = None
    one_way: bool = False


@dataclass(frozen=True, kw_only=True, repr=False)
class StockTables:
    rolling_stock: tuple[RollingStock, ...] = ()
    tractive_effort: tuple[TractiveEffort, ...] = ()
    gradients: tuple[Gradient, ...] = ()
    speed_limits: tuple[SpeedLimit, ...] = ()
