"""The tables and settings that describe a disturbed day."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from railcap.scenarios.model.fields import STATION, TRAIN_TYPE, Name, Positive, Row, Section, Word


class Delay(Row):
    """A source of primary delay. `mean_s` is the mean of the delays that occur."""

    kind: Annotated[Literal["entry", "run", "dwell"], Word]
    probability: Annotated[float, Field(ge=0, le=1)]
    distribution: Annotated[Literal["exponential"], Word]
    mean_s: Positive
    type: Annotated[Name | None, TRAIN_TYPE] = None
    station: Annotated[Name | None, STATION] = None


class Dispatch(Section):
    rule: Literal["planned", "first_come", "priority"] = "priority"


@dataclass(frozen=True, kw_only=True, repr=False)
class OperationTables:
    #: None when the table is absent, so that the defaults apply. An empty table means no delays.
    delays: tuple[Delay, ...] | None = None
