"""The anytime optimizer that every planning task configures."""

from railcap.optimizer.options import Options, Result, Rules
from railcap.scenarios.graph.structure import RouteGraph, Schedule


def solve(
    graph: RouteGraph, options: Options, rules: Rules | None = None, start: Schedule | None = None
) -> Result:
    """Minimise the graph's costs. Raises NoAnswerError when no schedule exists or none is found in time."""
    raise NotImplementedError


def best_path(graph: RouteGraph, schedule: Schedule, party: int) -> Schedule | None:
    """The schedule with the cheapest path for one party through the others as they are, if there is one."""
    raise NotImplementedError
