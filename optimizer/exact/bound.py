"""A lower bound from groups of parties, each solved exactly as if the others did not run.

It starts with every party alone and joins two groups whose best schedules collide. When none collide
any more, those schedules together are optimal. Speed restrictions are left out, which keeps it a bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from railcap.optimizer.exact.lazy import Effort, solve_part
from railcap.optimizer.exact.part import Part, Precedence, cost_of, overlaps, parties_of, taken_by
from railcap.optimizer.search.state import Records, State
from railcap.scenarios.graph.structure import Floats

MAX_OPERATIONS = 3000
#: The share of a solver's optimum that may be owed to its tolerances.
_TOLERANCE = 1e-6
#: While that share is less than this, a schedule that costs the optimum counts as proved.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class _Group:
    parties: frozenset[int]
    bound: float
    pairs: frozenset[Precedence] = frozenset()
    #: The effort, in pairs of claims, with which it was last tried in vain; 0 once it is solved.
    failed_at: int = 0


class GroupBound:
    """`state.found` must hold each party's best path alone."""

    def __init__(self, state: State) -> None:
        self.state, self.steps = state, state.found.copy()
        self.floors = state.parties["floor"].copy()
        self.groups = [_Group(frozenset([party]), floor) for party, floor in enumerate(self.floors.tolist())]
        #: The groups' schedules, once they fit together.
        self.optimum: Records | None = None
        self._joins: list[tuple[_Group, ...]] = []
        # A party whose path alone was too hard to find has none to start from.
        self._is_trusted = bool((self.steps["following"][state.parties["first"]] > 0).all())
        weights = np.r_[state.terms["per_second"], state.terms["fixed"]]
        self._is_whole = bool((weights == np.round(weights)).all())

    def value(self, best_cost: float) -> float:
        """The bound. Should a schedule undercut it, the solver was wrong and is believed no more."""
        bound = math.fsum(group.bound for group in set(self.groups))
        if bound > best_cost + _TOLERANCE * max(1.0, abs(best_cost)):
            self._is_trusted = False
        bound = bound if self._is_trusted else math.fsum(self.floors)
        return best_cost if math.isclose(bound, best_cost, rel_tol=1e-12, abs_tol=1e-6) else bound

    def improve(self, effort: Effort, costs: Floats) -> bool:
        """Solve one more group, if there is one worth trying.

        `costs` are the parties' costs in the best schedule, infinite for those left out or in conflict.
        """
        if not self._is_trusted or any(group.bound == math.inf for group in self.groups):
            return False
        current = [join for join in self._joins if all(self.groups[min(g.parties)] is g for g in join)]
        self._joins = current or self._worthwhile_joins(effort, costs)
        if not self._joins:
            return False
        self._join(self._joins.pop(), effort, costs)
        return True

    def _worthwhile_joins(self, effort: Effort, costs: Floats) -> list[tuple[_Group, ...]]:
        """Groups that collide, and unsolved ones to try harder; the smallest last."""
        taken = taken_by(self.state, self.steps, range(len(self.groups)))
        collisions = np.unique(parties_of(self.state, overlaps(self.state, self.steps, taken)[:, :2]), axis=0)
        if not len(collisions):
            self.optimum = self.steps
        joins = dict.fromkeys(
            tuple(dict.fromkeys((self.groups[one], self.groups[other]))) for one, other in collisions.tolist()
        )
        sizes = self.state.parties["last"] - self.state.parties["first"] + 1
        ranked = []
        for groups in joins:
            parties = [party for group in groups for party in group.parties]
            room = costs[parties].sum() - sum(group.bound for group in groups)
            is_open = (
                groups[0].failed_at < effort.max_pairs
                if len(groups) == 1
                else not any(g.failed_at for g in groups)
            )
            if is_open and sizes[parties].sum() <= MAX_OPERATIONS:
                ranked.append(((room > 0, -len(parties), room), groups))
        return [groups for _, groups in sorted(ranked, key=lambda item: item[0])]

    def _join(self, groups: tuple[_Group, ...], effort: Effort, costs: Floats) -> None:
        parties = sorted(party for group in groups for party in group.parties)
        known_cost, ceiling = float(costs[parties].sum()), self._with_one_conflict(parties)
        part = Part(self.state, parties, min(known_cost, ceiling), self.steps)
        answer = solve_part(part, effort, (pair for group in groups for pair in group.pairs))
        bound = min(self._safe(answer.bound), ceiling)
        if answer.steps is not None:
            self.steps = answer.steps
            reached = cost_of(self.state, answer.steps, parties)
            if abs(reached - answer.bound) < _TOLERANCE * max(1.0, reached) < _NEGLIGIBLE:
                bound = min(reached, ceiling)
        if bound > known_cost + _TOLERANCE * max(1.0, known_cost):
            bound = -math.inf
        group = _Group(
            frozenset(parties),
            max(bound, sum(group.bound for group in groups)),
            answer.pairs,
            effort.max_pairs if answer.steps is None else 0,
        )
        for party in parties:
            self.groups[party] = group

    def _with_one_conflict(self, parties: list[int]) -> float:
        """The least that the parties cost if they are in conflict, which the models leave out."""
        control, claims = self.state.control[0], self.state.claims
        if not control["soft"]:
            return math.inf
        held = claims["held"] * self.state.operations["min_duration"][claims["operation"]]
        # A claim of no length can be in a conflict of no seconds.
        least_s = int((claims["before"] + held + claims["after"] > 0).all())
        return float(self.floors[parties].sum() + control["per_conflict"] + control["per_second"] * least_s)

    def _safe(self, optimum: float) -> float:
        if not math.isfinite(optimum):
            return optimum
        bound = optimum - _TOLERANCE * max(1.0, abs(optimum))
        return math.ceil(bound) if self._is_whole else bound
