"""The scenarios that come with railcap. Each folder here is one; its description says where it is from."""

from pathlib import Path

from railcap.scenarios.errors import InputError, unknown
from railcap.scenarios.files.scenario import read_scenario
from railcap.scenarios.model.scenario import Scenario

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(settings.parent.name for settings in _FOLDER.glob("*/scenario.toml"))


def example(name: str = "starter") -> Scenario:
    """Load a bundled example, such as `starter` or `iron_ore`."""
    if name not in (names := example_names()):
        raise InputError(f"{unknown('example', name, names)} (the examples are {', '.join(names)})")
    return read_scenario(_FOLDER / name)
