"""The tables and settings that tell the optimizer what may change."""

from dataclasses import dataclass

from railcap.scenarios.model.fields import Seconds, Section


class Optimize(Section):
    """`tolerance_s` is how late a train may be made; blank sets no limit."""

    tolerance_s: Seconds | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class PlanningTables:
    pass
