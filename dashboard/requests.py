"""What a user can ask the dashboard to work out. The forms are built from these classes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from railcap.kpi.study import Study
from railcap.scenarios.errors import InputError
from railcap.scenarios.model.fields import Clock
from railcap.scenarios.model.operation import RuleName

MOST_UPLOAD_MB = 100

Progress = Callable[[str], None]


@dataclass(frozen=True)
class OneOf:
    """Marks a field whose value is chosen among the candidate's stations, trains and so on."""

    what: Literal["station", "train", "type", "possession", "rule"]


Station = Annotated[str, OneOf("station")]
Train = Annotated[str, OneOf("train"), Field(title="Train")]
Label = Annotated[str, Field(max_length=60)]
Minutes = Annotated[float, Field(gt=0, le=1440)]


class Form(BaseModel):
    """A field's title is its label, and its description the hint that stands in it while it is blank."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, str_strip_whitespace=True)

    @classmethod
    def filled_in(cls, values: Mapping[str, Any]) -> Self:
        """Blank values are left out, and a fault is told by its field's label."""
        try:
            return cls.model_validate(
                {key: value for key, value in values.items() if value not in (None, "")}
            )
        except ValidationError as error:
            raise InputError(*(cls._told(fault) for fault in error.errors())) from None

    @classmethod
    def _told(cls, fault: Mapping[str, Any]) -> str:
        cause = "it is blank" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
        return f"{cls.model_fields[fault['loc'][0]].title}: {cause}"


class Change(Form):
    """One kind of what-if. `summary` names the new candidate, unless the user does."""

    title: ClassVar[str]
    about: ClassVar[str]
    summary: ClassVar[str]


class AddPossession(Change):
    title = "Add a possession"
    about = "Close a line or a station for work. Given a latest start, the optimizer chooses when it begins."
    summary = "{possession} at {from_station}"
    from_station: Station = Field(title="From station")
    to_station: Station | None = Field(default=None, title="To station", description="Only the station")
    track: Label | None = Field(default=None, title="Track", description="All tracks")
    start: Clock = Field(title="Start", description="HH:MM")
    latest_start: Clock | None = Field(default=None, title="Latest start", description="As the start")
    duration_min: Minutes = Field(default=60, title="Duration (min)")
    possession: Label = Field(default="New work", title="Name of the work")


class MovePossession(Change):
    title = "Move a possession"
    about = "Fix a possession at another start. It keeps its place and its duration."
    summary = "{possession} moved"
    possession: Annotated[str, OneOf("possession")] = Field(title="Possession")
    start: Clock = Field(title="New start", description="HH:MM")


class DelayTrain(Change):
    title = "Delay a train"
    about = (
        "Hold a train at a station. Re-simulating lets this happen unforeseen on every day. "
        "Re-optimizing writes it into the timetable and plans the other trains around it."
    )
    summary = "{train} held {minutes:g} min"
    train: Train
    station: Station = Field(title="At station")
    minutes: Minutes = Field(default=15, title="Delay (min)")


class ShiftTrain(Change):
    title = "Shift a train"
    about = "Move all of a train's times. A negative shift makes it earlier."
    summary = "{train} shifted {minutes:+g} min"
    train: Train
    minutes: float = Field(default=10, ge=-1440, le=1440, title="Shift (min)")


class InsertTrain(Change):
    title = "Insert a train"
    about = "Add a train on the fastest free path that leaves within a window. No other train moves for it."
    summary = "With {train}"
    train_type: Annotated[str, OneOf("type")] = Field(title="Train type")
    origin: Station = Field(title="From station")
    destination: Station = Field(title="To station")
    earliest_departure: Clock = Field(title="Earliest departure", description="HH:MM")
    latest_departure: Clock = Field(title="Latest departure", description="HH:MM")
    train: Label = Field(default="extra", title="Name of the train")


class ChangeRule(Change):
    title = "Change the dispatch rule"
    about = "Choose who goes first when trains are late. The timetable stays as it is."
    summary = "Rule {rule}"
    rule: Annotated[RuleName, OneOf("rule")] = Field(title="Dispatch rule")


class NoChange(Change):
    title = "Only remove conflicts"
    about = "Let the optimizer remove the conflicts of the timetable as it is, as its settings allow."
    summary = "Optimized"


CHANGES: dict[str, type[Change]] = {
    "add_possession": AddPossession,
    "move_possession": MovePossession,
    "delay_train": DelayTrain,
    "shift_train": ShiftTrain,
    "insert_train": InsertTrain,
    "rule": ChangeRule,
    "none": NoChange,
}


class Terms(Form):
    name: Label | None = Field(
        default=None, title="Name of the new candidate", description="After the change"
    )
    time_limit_s: float = Field(default=20, ge=1, le=3600, title="Time for the optimizer (s)")


class WhatIf(NamedTuple):
    """A change to the candidate called `base`."""

    base: str
    change: Change
    terms: Terms
    optimize: bool


class Upload(NamedTuple):
    """A workbook or a GTFS feed. `date` chooses the service day, and `file` is only a name."""

    file: str
    content: bytes
    date: str | None


class Actions(NamedTuple):
    """The work that needs the optimizer or the simulator. Each gives the study with one more candidate."""

    what_if: Callable[[Study, WhatIf, Progress], Study]
    upload: Callable[[Study | None, Upload, Progress], Study]
