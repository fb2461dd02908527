"""From a scenario's settings and tables to a task for the engine."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from railcap.optimizer.options import ConflictCost, Options, Pair, Rules
from railcap.optimizer.tasks.shared.aims import Aim, above_all, aim_of, joined
from railcap.optimizer.tasks.shared.engine_run import Found, Task, nearest_to_plan
from railcap.optimizer.tasks.shared.focus import graph_for, movable_trains
from railcap.optimizer.tasks.shared.limits import limited
from railcap.optimizer.tasks.shared.pairs import (
    draft_orders,
    named_conflicts,
    overlapping_resources,
    parties_of,
    published_conflicts,
)
from railcap.optimizer.tasks.shared.requests import with_requests
from railcap.optimizer.tasks.shared.stock import keeping_stock
from railcap.optimizer.tasks.shared.terms import Terms
from railcap.optimizer.tasks.shared.travel_time import fastest
from railcap.scenarios.errors import NoAnswerError
from railcap.scenarios.graph.conflicts import Conflict, find_conflicts
from railcap.scenarios.graph.schedule import cancellable_parties, draft
from railcap.scenarios.graph.structure import FOREVER_S, NONE, RouteGraph, Schedule
from railcap.scenarios.model.scenario import Scenario


class Configuration:
    """`graph` is the scenario's own, and `task` what the engine works on. They number operations alike.

    In a `published` timetable every conflict between trains counts as accepted, or those that this tells.
    Its runs that are scheduled too fast may stay too.
    """

    def __init__(
        self,
        scenario: Scenario,
        published: bool | Callable[[Conflict], bool] = False,
        graph: RouteGraph | None = None,
    ) -> None:
        self.scenario = with_requests(scenario)
        requested = {row.train for row in scenario.path_requests}
        self.graph, self._as_drafted = (
            (graph, ()) if graph else graph_for(self.scenario, published, requested)
        )
        self.draft = draft(self.graph)
        self._terms = Terms(self.scenario, self.graph, requested)
        self._is_published = bool(published)
        self._conflicts = find_conflicts(self.graph, self.draft)
        accepted = named_conflicts(self.scenario, self.graph, self._conflicts)
        accepted += published_conflicts(self.graph, self._conflicts, published, requested)
        parts = overlapping_resources(self.graph, self._conflicts) if accepted else {}
        self._accepted = {conflict: parts[conflict] for conflict in accepted}
        self.task = self._task()

    @property
    def terms(self) -> Terms:
        return self._terms

    @property
    def accepted(self) -> Collection[Conflict]:
        """The conflicts of the draft that may stay."""
        return self._accepted.keys()

    def solve(self, options: Options, start: Schedule | None = None) -> Found:
        """The best schedule, with conflicts if need be. An accepted conflict counts again once it grows."""
        is_timed = self._terms.settings.aim == "travel_time"
        if not is_timed and self.task.objective(self.draft) == 0:
            return Found(self.draft, 0.0)
        if held := movable_trains(self.task.graph, self._as_drafted):
            options.tell(
                f"the timetable is large, so {held:,} train{'s' * (held != 1)} in no conflict may be "
                "retimed, but not given other tracks or stops"
            )
        found = self._with_conflicts_if_need_be(options, start or self.draft)
        while grown := self._grown(found.schedule):
            self._accepted = {c: pairs for c, pairs in self._accepted.items() if c not in grown}
            self.task = self._task()
            again = self._with_conflicts_if_need_be(
                replace(options, time_limit_s=options.time_limit_s / 4), found.schedule
            )
            found = again._replace(bound=found.bound)
        # What is proved of the choices in the graph says nothing of those that were left out.
        return found._replace(bound=0.0, least_cancelled=0) if held else found

    def _with_conflicts_if_need_be(self, options: Options, start: Schedule) -> Found:
        try:
            return self._search(self.task, options, start)
        except NoAnswerError:
            if self.task.rules.conflict_cost:
                raise
            price = self._conflict_cost(self.task.graph, self.task.aim)
            self.task = replace(self.task, rules=replace(self.task.rules, conflict_cost=price))
            return self._search(self.task, options, self.draft)

    def _search(self, task: Task, options: Options, start: Schedule) -> Found:
        search = fastest if self._terms.settings.aim == "travel_time" else nearest_to_plan
        return keeping_stock(search, self._terms.stock_ties, task, options, start)

    def _task(self) -> Task:
        unsolved = [conflict for conflict in self._conflicts if conflict not in self._accepted]
        in_conflict = np.isin(np.arange(len(self.graph.parties)), [c.parties for c in unsolved])
        graph = limited(self._terms, in_conflict, not self._is_published, self.accepted)
        settings = self._terms.settings
        aim = aim_of(self._terms, graph)
        is_bounded = (graph.operations.latest_s[self._terms.train != NONE] < FOREVER_S).any()
        may_remain = (is_bounded or settings.keep_order) and not _can_cancel_away(graph, unsolved)
        may_remain |= settings.conflict_cost is not None
        rules = Rules(
            accepted={pair for pairs in self._accepted.values() for pair in pairs},
            orders=draft_orders(self._terms.graph, self._conflicts) if settings.keep_order else (),
            conflict_cost=self._conflict_cost(graph, aim) if may_remain else None,
        )
        return Task(graph, aim, rules)

    def _conflict_cost(self, graph: RouteGraph, aim: Aim) -> ConflictCost:
        settings = self._terms.settings
        if settings.conflict_cost is None:
            price = above_all(joined(*aim), graph)
        else:
            price = settings.conflict_cost / max(1, graph.days.running.max())
        caps_s = _largest_s(self._conflicts) if settings.strict_improvement else None
        if settings.minimize == "seconds":
            return ConflictCost(per_second=price, caps_s=caps_s)
        return ConflictCost(per_conflict=price, caps_s=caps_s)

    def _grown(self, schedule: Schedule) -> Collection[Conflict]:
        if not self._accepted:
            return ()
        now_s = {
            Pair(*parties_of(c), c.resource): c.seconds for c in find_conflicts(self.task.graph, schedule)
        }
        return {c for c, pairs in self._accepted.items() if any(now_s.get(p, 0) > c.seconds for p in pairs)}


def _can_cancel_away(graph: RouteGraph, conflicts: Sequence[Conflict]) -> bool:
    """Whether each conflict has a train that may be cancelled, so that none has to remain."""
    optional = set(cancellable_parties(graph).tolist())
    return all(optional.intersection(conflict.parties) for conflict in conflicts)


def _largest_s(conflicts: Sequence[Conflict]) -> dict[tuple[int, int], int]:
    largest_s: dict[tuple[int, int], int] = defaultdict(int)
    for conflict in conflicts:
        largest_s[parties_of(conflict)] = max(largest_s[parties_of(conflict)], conflict.seconds)
    return dict(largest_s)
