"""The settings of the KPIs."""

from railcap.scenarios.model.fields import Seconds, Section


class Capacity(Section):
    """How UIC 406 is applied."""


class Punctuality(Section):
    """A train is punctual up to `threshold_s` late at its last station."""

    threshold_s: Seconds = 300
