"""Checks the arguments of a task by the same rules as the tables and settings."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from railcap.scenarios.errors import InputError
from railcap.scenarios.model.planning import Optimize
from railcap.scenarios.model.scenario import Scenario

Model = TypeVar("Model", bound=BaseModel)


def checked(model: type[Model], values: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = ((*fault["loc"][:1], fault["msg"].removeprefix("Value error, ")) for fault in error.errors())
        raise InputError(*(": ".join(map(str, fault)) for fault in faults)) from None


def overridden(scenario: Scenario, **settings: Any) -> Scenario:
    """The scenario with those of these `[optimize]` settings that are not None."""
    given = {name: value for name, value in settings.items() if value is not None}
    checked(Optimize, given)
    return scenario.with_settings(optimize=given) if given else scenario
