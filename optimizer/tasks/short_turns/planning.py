"""Short turns, and workings that end early, for the tasks that plan a timetable around its possessions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np

from railcap.optimizer.options import Options
from railcap.optimizer.tasks.shared.aims import early_cost
from railcap.optimizer.tasks.shared.changes import Entry
from railcap.optimizer.tasks.shared.configuration import Configuration
from railcap.optimizer.tasks.shared.engine_run import Found
from railcap.optimizer.tasks.short_turns.choice import (
    TURNED_SHARE,
    WHOLE_SHARE,
    Choice,
    Score,
    costs_by_train,
    with_share,
)
from railcap.optimizer.tasks.short_turns.cuts import may_turn, shares_of_days
from railcap.optimizer.tasks.short_turns.service import Service
from railcap.optimizer.tasks.short_turns.tables import ShortTurned
from railcap.scenarios.compile import with_schedule
from railcap.scenarios.errors import InputError, NoAnswerError
from railcap.scenarios.graph.conflicts import Conflict
from railcap.scenarios.graph.schedule import cancellable_parties, cancelled_trains
from railcap.scenarios.graph.structure import FOREVER_S, Flags, Floats, OperationKind, Schedule
from railcap.scenarios.graph.ties import stock_needs, workings
from railcap.scenarios.model.planning import TrainRule
from railcap.scenarios.model.scenario import Scenario


@dataclass(frozen=True)
class Answer:
    """A schedule of `configuration`, whose trains are those of `turned` where some turn short."""

    configuration: Configuration
    schedule: Schedule
    objective: float
    bound: float = 0.0
    interrupted: bool = False
    timed_out: bool = False
    least_cancelled: int = 0
    turned: ShortTurned | None = None

    @property
    def scenario(self) -> Scenario:
        return self.turned.scenario if self.turned else self.configuration.scenario

    @property
    def cancelled(self) -> list[str]:
        without_stock = self.turned.cancelled if self.turned else []
        return [*cancelled_trains(self.configuration.graph, self.schedule), *without_stock]

    @property
    def shortened(self) -> list[str]:
        return self.turned.shortened if self.turned else []

    @property
    def entries(self) -> list[Entry]:
        return self.turned.entries if self.turned else []


def answers(whole: Configuration, options: Options, earlier: Sequence[Answer] = ()) -> tuple[Answer, Answer]:
    """The best plan with all trains whole, and the best of all. Neither is worse than an `earlier` one."""
    terms = whole.terms
    can_cut = terms.settings.aim == "delay" and bool(whole.scenario.possessions)
    can_turn, can_end_early = can_cut and may_turn(terms).any(), _cancels_workings(whole)
    starts = [one.schedule for one in earlier if not one.turned]
    start = min([whole.draft, *starts], key=whole.task.objective) if starts else None
    found = whole.solve(with_share(options, WHOLE_SHARE) if can_turn else options, start)
    plain = Answer(whole, found.schedule, whole.task.objective(found.schedule), *found[1:])
    if can_end_early and (plain.cancelled or terms.settings.cancel_cost is not None):
        # The engine cancels all trains of a working or none, so its bounds do not hold for a part.
        plain = replace(plain, bound=0.0, least_cancelled=min(plain.least_cancelled, 1))
    return plain, _Turning(plain).best(options, earlier) if can_turn or (can_cut and can_end_early) else plain


def _cancels_workings(whole: Configuration) -> bool:
    """Whether several trains that keep their track between them may be cancelled."""
    graph = whole.task.graph
    trains = np.bincount([train.party for train in graph.trains], minlength=len(graph.parties))
    return bool((trains[cancellable_parties(graph)] > 1).any())


class _Turning:
    def __init__(self, plain: Answer) -> None:
        self.plain, self.whole = plain, plain.configuration
        terms, graph = self.whole.terms, self.whole.task.graph
        operations, parties = graph.operations, [train.party for train in graph.trains]
        self._cancellable = np.isin(parties, cancellable_parties(graph))
        can_change = (operations.latest_s > operations.earliest_s) | (operations.change != 0)
        can_change &= operations.usable & (operations.kind != OperationKind.CANCEL)
        self._is_free = np.isin(np.arange(len(parties)), terms.train[can_change])
        self._cancelling = _cancelling(self.whole)
        self._cancelling[~self._cancellable] = Score(forbidden=1)
        tolerance_s = FOREVER_S if terms.settings.tolerance_s is None else terms.settings.tolerance_s
        slack_s = terms.by_train("tolerance_s", tolerance_s).tolist()
        self.choice = Choice(
            terms, plain.schedule, _losses(self.whole, plain.schedule), self._cancelling, slack_s
        )

    def best(self, options: Options, earlier: Sequence[Answer]) -> Answer:
        best, least = self.plain, Score.of(_losses(self.whole, self.plain.schedule).sum(axis=0))
        tried = [(one.turned.service, one.schedule) for one in earlier if one.turned]
        services = (*self.choice.services(), *self._ending_early())
        fresh = [(one, None) for one in services if all(one != old for old, _ in tried)]
        interrupted = best.interrupted
        for service, start in (*tried, *fresh):
            price = self.choice.price(service)
            if interrupted or Score.of(price) >= least:
                continue
            cut = (
                f"{len(service.lost_parts)} trains turned short" if service.lost_parts else "shorter workings"
            )
            options.tell(f"planning with {cut}")
            if answer := self._planned(service, with_share(options, TURNED_SHARE), start):
                interrupted = answer.interrupted
                score = Score.of(price + _losses(answer.configuration, answer.schedule).sum(axis=0))
                if score < least:
                    best, least = replace(answer, objective=answer.objective + self._objective(price)), score
        bound = min(self.plain.bound, self.choice.least_price)
        # A short turn that was not tried might save a cancellation.
        least_cancelled = 0 if self.choice.cuts else self.plain.least_cancelled
        return replace(best, bound=bound, interrupted=interrupted, least_cancelled=least_cancelled)

    def _ending_early(self) -> Iterator[Service]:
        """The cancelled workings run up to their first train in conflict, and then up to their last."""
        whole, gone = self.whole, set(self.plain.cancelled)
        troubled = {name for conflict in whole.task.open_conflicts(whole.draft) for name in conflict.trains}
        needs, names = nx.DiGraph(stock_needs(whole.scenario)), [train.name for train in whole.graph.trains]
        hit = [
            [name for name in own if name in troubled] for own in workings(whole.scenario) if own[0] in gone
        ]
        for ends in dict.fromkeys(tuple(own[at] for own in hit if own) for at in (0, -1)):
            lost = set(ends).union(*(nx.descendants(needs, name) for name in ends if name in needs))
            if lost and lost < gone:
                yield Service({train: [] for train, name in enumerate(names) if name in lost})

    def _planned(self, service: Service, options: Options, start: Schedule | None) -> Answer | None:
        whole = self.whole
        turned = ShortTurned(with_schedule(whole.scenario, whole.graph, whole.draft), whole.graph, service)

        def identity(conflict: Conflict) -> tuple:
            return conflict.kind, conflict.place, frozenset(turned.renamed.get(n, n) for n in conflict.trains)

        old_s = {identity(conflict): conflict.seconds for conflict in whole.accepted}
        try:
            configuration = Configuration(
                turned.scenario.replace(train_rules=self._rules(turned)),
                published=lambda conflict: conflict.seconds <= old_s.get(identity(conflict), -1),
            )
            found: Found = configuration.solve(options, start)
        except (InputError, NoAnswerError) as error:
            options.tell(f"these trains cannot turn short: {error}")
            return None
        return Answer(
            configuration, found.schedule, configuration.task.objective(found.schedule), *found[1:], turned
        )

    def _rules(self, turned: ShortTurned) -> list[TrainRule]:
        """Each train may change and be cancelled as when all were whole. One that turns short must run."""
        given = {row.train: row for row in turned.scenario.train_rules if row.train}
        rules = [row for row in turned.scenario.train_rules if not row.train]
        for index, train in enumerate(self.whole.graph.trains):
            is_cut = train.name in turned.shortened
            update: dict[str, Any] = {
                "locked": not (self._is_free[index] or is_cut),
                "cancellable": bool(self._cancellable[index]) and not is_cut,
            }
            names = turned.parts_of(train.name)
            rules += [given.get(name, TrainRule(train=name)).model_copy(update=update) for name in names]
        return rules

    def _objective(self, price: Floats) -> float:
        """A price on the scale of the objective, where a cancellation in strict order is very dear."""
        score, late = Score.of(price), self.whole.task.aim.late
        each = late.fixed[self.whole.graph.operations.kind[late.operation] == OperationKind.CANCEL]
        return score.cost + (score.cancellations * float(each.min()) if score.cancellations else 0.0)


def _cancelling(configuration: Configuration) -> Floats:
    """For each train, the Score of its cancellation."""
    terms, share = configuration.terms, shares_of_days(configuration.graph)
    default = terms.settings.cancel_cost
    own = terms.by_train("cancel_cost", np.nan if default is None else default)
    return np.c_[0 * share, 0 * share, np.isnan(own) * share, np.nan_to_num(own) * share]


def _losses(configuration: Configuration, schedule: Schedule) -> Floats:
    """For each train, the Score of what the schedule does to it."""
    task, terms = configuration.task, configuration.terms
    number = {train.name: index for index, train in enumerate(task.graph.trains)}
    is_cancelled: Flags = np.isin(list(number), cancelled_trains(task.graph, schedule))
    losses = _cancelling(configuration) * is_cancelled[:, None]
    losses[:, -1] += costs_by_train(terms, task.aim.late, schedule)
    losses[:, -1] += early_cost(task.aim.early, task.graph, schedule) / len(number)
    for conflict in task.open_conflicts(schedule):
        size = conflict.days * (conflict.seconds if terms.settings.minimize == "seconds" else 1)
        price = terms.settings.conflict_cost
        score = (
            Score(conflicts=size)
            if price is None
            else Score(cost=price * size / max(1, task.graph.days.running.max()))
        )
        trains = [number[name] for name in conflict.trains if name in number] or [0]
        losses[trains] += np.array(score) / len(trains)
    return losses
