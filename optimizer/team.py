"""Workers that anneal side by side in cycles, while the calling thread solves the exact models.

Each cycle starts from the best schedule so far, cools down once, and lasts twice as long as the last.
Nothing is exchanged during a cycle, so cycles that are counted in moves repeat exactly.
"""

import itertools
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from railcap.optimizer.exact.bound import GroupBound
from railcap.optimizer.exact.lazy import Effort
from railcap.optimizer.exact.neighbourhood import improve_neighbourhood
from railcap.optimizer.options import Options
from railcap.optimizer.search.state import Records
from railcap.optimizer.search.worker import Standing, Worker
from railcap.optimizer.solvers import Solver
from railcap.scenarios.graph.structure import Floats

#: The heat at the start and end of a cycle. Crowded lines need much and others little, so workers differ.
_HEATS = ((4.0, 0.1), (16.0, 0.3))
_FIRST_CYCLE_S, _FIRST_CYCLE_MOVES = 0.2, 200
_BATCH_S, _BATCHES_PER_CYCLE = 0.05, 40
_POLL_S, _REPORT_S = 0.05, 2.0
#: The least and the most of a cycle for which exact models run; the share halves while they gain nothing.
_EXACT_SHARES = (0.1, 0.6)
#: One model in so many is a neighbourhood, for as long as there are groups to solve.
_TURNS = 4
#: Pairs of claims that a model may keep apart: at first, and at most where no clock may stop the solver.
_FIRST_PAIRS, _MAX_PAIRS_UNTIMED = 40, 80
#: Most solvers take whole seconds. Progress and Ctrl-C wait for a call, so it is kept short.
_SOLVER_LIMITS_S = (1.0, 3.0)


class _Cycle(NamedTuple):
    """Counted in `moves` where there are any, else in `seconds`."""

    number: int
    began: float
    seconds: float
    moves: int


class Team:
    """`first` holds the constructed schedule; the clock has run since `began`."""

    def __init__(
        self, first: Worker, bound: GroupBound, solver: Solver | None, options: Options, began: float
    ) -> None:
        self.options, self.solver, self.groups = options, solver, bound
        self.workers = [first, *(first.clone((options.seed, number)) for number in range(1, options.workers))]
        self.began, self.deadline = began, began + options.time_limit_s
        self.first_solution_s = math.nan
        self._rng = np.random.default_rng(options.seed)
        self._exact_share, self._is_solving = _EXACT_SHARES[1], False
        self._standing, self._improved_at = Standing(len(first.everyone) + 1, math.inf), began
        self._reported_at = -math.inf

    @property
    def leader(self) -> Worker:
        return min(self.workers, key=lambda worker: worker.standing)

    @property
    def bound(self) -> float:
        missing, cost = self.leader.standing
        return self.groups.value(math.inf if missing else cost)

    def search(self) -> None:
        """Go on until a limit is reached or the best schedule is close enough to the bound."""
        with ThreadPoolExecutor(len(self.workers)) as pool:
            number = 0
            while not self._is_over() and (cycle := self._plan_cycle(number)):
                try:
                    self._run_cycle(pool, cycle)
                finally:
                    self._set_all("stop", True)
                number += 1

    def _plan_cycle(self, number: int) -> _Cycle | None:
        """A cycle takes all that is left when there would be no room for a longer one after it."""
        now = time.monotonic()
        if self.options.iterations is None:
            seconds, left_s = _FIRST_CYCLE_S * 2**number, self.deadline - now
            return _Cycle(number, now, left_s if left_s < 3 * seconds else seconds, 0)
        moves = _FIRST_CYCLE_MOVES * 2**number
        left = self.options.iterations - max(worker.iterations for worker in self.workers)
        return _Cycle(number, now, math.inf, left if left < 3 * moves else moves) if left > 0 else None

    def _run_cycle(self, pool: ThreadPoolExecutor, cycle: _Cycle) -> None:
        steps, is_whole = self.leader.state.best.copy(), not self.leader.standing.missing
        for worker in self.workers:
            worker.load(steps)
        costs = self.leader.costs()
        self._set_all("stop", False)
        self._set_all("target", self._target())
        self._is_solving, found = True, None
        running = [pool.submit(self._cool, number, cycle) for number in range(len(self.workers))]
        if self.solver:
            found = self._solve_exactly(
                cycle, self._effort(cycle, self.solver), steps if is_whole else None, costs
            )
        self._is_solving = False
        self._wait(running, cycle)
        for better in (found, self.groups.optimum):
            if better is not None:
                self.leader.load(better)
                self.leader.settle()

    def _cool(self, number: int, cycle: _Cycle) -> None:
        """In a timed cycle, the worker goes on in the cold for as long as an exact model overruns it."""
        worker, (hot, cold) = self.workers[number], _HEATS[number % len(_HEATS)]
        first, batch = worker.iterations, 1
        while not worker.is_done and (now := time.monotonic()) < self.deadline:
            done, elapsed_s = worker.iterations - first, now - cycle.began
            share = done / cycle.moves if cycle.moves else elapsed_s / cycle.seconds
            if share >= 1 and (cycle.moves or not self._is_solving):
                return
            if cycle.moves:
                batch = min(math.ceil(cycle.moves / _BATCHES_PER_CYCLE), cycle.moves - done)
            elif done:
                batch_s = min(_BATCH_S, cycle.seconds / _BATCHES_PER_CYCLE)
                batch = math.ceil(done * batch_s / max(elapsed_s, batch_s / 2))
            worker.anneal(batch, hot * (cold / hot) ** min(share, 1))

    def _wait(self, running: list[Future[None]], cycle: _Cycle) -> None:
        while wait(running, _POLL_S).not_done:
            if self._is_over(cycle):
                self._set_all("stop", True)
        for future in running:
            future.result()

    def _solve_exactly(
        self, cycle: _Cycle, effort: Effort, steps: Records | None, costs: Floats
    ) -> Records | None:
        """Raise the bound and try neighbourhoods of `steps` in turn. Gives a better schedule, if any."""
        before, found, can_raise = self.bound, None, True
        for turn in range(_TURNS * (cycle.number + 1)) if cycle.moves else itertools.count():
            can_improve = found is None and self.groups.optimum is None
            if not effort.solver_limit_s():
                break
            if steps is not None and can_improve and (turn % _TURNS == _TURNS - 1 or not can_raise):
                found = improve_neighbourhood(self.workers[0].state, steps, costs, effort, self._rng)
            elif can_raise:
                can_raise = self.groups.improve(effort, costs)
            else:
                break
        has_gained = found is not None or self.bound > before
        self._exact_share = float(np.clip(self._exact_share * (2 if has_gained else 0.5), *_EXACT_SHARES))
        return found

    def _effort(self, cycle: _Cycle, solver: Solver) -> Effort:
        pairs = round(_FIRST_PAIRS * 1.6**cycle.number)
        pairs = min(pairs, _MAX_PAIRS_UNTIMED) if cycle.moves else pairs
        return Effort(solver, pairs, lambda: self._solver_limit_s(cycle))

    def _solver_limit_s(self, cycle: _Cycle) -> float:
        now, (shortest_s, longest_s) = time.monotonic(), _SOLVER_LIMITS_S
        share_s, left_s = cycle.began + self._exact_share * cycle.seconds - now, self.deadline - now
        if self._is_over(cycle) or share_s <= 0 or left_s < shortest_s:
            return 0.0
        return left_s if cycle.moves else min(max(share_s, shortest_s), longest_s, left_s)

    def _target(self) -> float:
        """The cost at which to stop."""
        return self.bound / (1 - self.options.gap) if self.options.gap < 1 else math.inf

    def _is_over(self, within: _Cycle | None = None) -> bool:
        """Also notes and reports progress. Only the clock ends a cycle that is counted in moves."""
        now, standing = time.monotonic(), self.leader.standing
        if standing < self._standing:
            self._standing, self._improved_at = standing, now
        if not standing.missing and math.isnan(self.first_solution_s):
            self.first_solution_s = now - self.began
        self._report(now)
        if now >= min(self.deadline, self._improved_at + (self.options.stall_s or math.inf)):
            return True
        return not (within and within.moves) and (standing <= (0, self._target()) or self.bound == math.inf)

    def _report(self, now: float) -> None:
        if now >= self._reported_at + _REPORT_S:
            self._reported_at, (missing, cost) = now, self._standing
            message = f"{missing} left to place" if missing else f"cost {cost:,.0f}, bound {self.bound:,.0f}"
            self.options.tell(f"{now - self.began:.0f} s: {message}")

    def _set_all(self, name: str, value: float) -> None:
        for worker in self.workers:
            worker.control[name] = value
