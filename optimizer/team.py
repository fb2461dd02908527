"""Workers that anneal side by side in cycles, while the calling thread solves the exact models.

Each cycle starts from the best schedule so far, cools down once, and lasts twice as long as the last.
Nothing is exchanged during a cycle, so cycles that are counted in moves repeat exactly.
"""

import math
import os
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

K = eval("dict(" + os.environ.get("K", "") + ")")
_HOT, _COLD = K.get("hot", 3), K.get("cold", 0.1)
_FIRST_CYCLE_S, _FIRST_CYCLE_MOVES = 0.2, 200
_BATCH_S, _BATCHES_PER_CYCLE = 0.02, 40
_POLL_S, _REPORT_S = 0.05, 1.0
#: The most and the least of a cycle for which exact models run; the share halves while they gain nothing.
_EXACT_SHARES = (0.6, 0.1)
#: Pairs of claims that a model may keep apart: at first, and at most where no clock may stop the solver.
_FIRST_PAIRS, _MAX_PAIRS_UNTIMED = 40, 80


class _Cycle(NamedTuple):
    """Counted in `moves` where there are any, else in `seconds`."""

    number: int
    began: float
    seconds: float
    moves: int


class Team:
    def __init__(self, first: Worker, bound: GroupBound, solver: Solver | None, options: Options, began: float):
        self.options, self.solver, self.groups = options, solver, bound
        self.workers = [first, *(first.clone((options.seed, number)) for number in range(1, options.workers))]
        self.began, self.deadline = began, began + options.time_limit_s
        self.first_solution_s = math.nan
        self._rng = np.random.default_rng(options.seed)
        self._exact_share = _EXACT_SHARES[0]
        self._standing, self._improved_at = Standing(len(first.everyone) + 1, math.inf), began
        self._reported, self._reported_at = "", -math.inf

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
        running = [pool.submit(self._cool, worker, cycle) for worker in self.workers]
        found = self._solve_exactly(cycle, steps if is_whole else None, costs) if self.solver else None
        self._wait(running, cycle)
        for better in (found, self.groups.optimum):
            if better is not None:
                self.leader.load(better)
                self.leader.settle()

    def _cool(self, worker: Worker, cycle: _Cycle) -> None:
        first, batch = worker.iterations, 1
        while not worker.is_done and (now := time.monotonic()) < self.deadline:
            done = worker.iterations - first
            share = done / cycle.moves if cycle.moves else (now - cycle.began) / cycle.seconds
            if share >= 1:
                return
            if cycle.moves:
                batch = min(math.ceil(cycle.moves / _BATCHES_PER_CYCLE), cycle.moves - done)
            elif done:
                batch = math.ceil(done * min(_BATCH_S, cycle.seconds / _BATCHES_PER_CYCLE) / (now - cycle.began + 1e-3))
            worker.anneal(batch, _HOT * (_COLD / _HOT) ** share)

    def _wait(self, running: list[Future[None]], cycle: _Cycle) -> None:
        while wait(running, _POLL_S).not_done:
            if self._is_over(cycle):
                self._set_all("stop", True)
        for future in running:
            future.result()

    def _solve_exactly(self, cycle: _Cycle, steps: Records | None, costs: Floats) -> Records | None:
        """Raise the bound and try neighbourhoods of `steps` in turn. Gives a better schedule, if it finds one."""
        effort, before, found = self._effort(cycle), self.bound, None
        for turn in range(4 * (cycle.number + 1) if cycle.moves else 10**9):
            if not effort.solver_limit_s or self._is_over(cycle):
                break
            wants_neighbourhood = steps is not None and found is None
            if (turn % 4 < 3 or not wants_neighbourhood) and self.groups.improve(effort, costs):
                continue
            if steps is None or found is not None or self.groups.optimum is not None:
                break
            found = improve_neighbourhood(self.workers[0].state, steps, costs, effort, self._rng)
        has_gained = found is not None or self.bound > before
        self._exact_share = np.clip(self._exact_share * (2 if has_gained else 0.5), *_EXACT_SHARES[::-1])
        return found

    def _effort(self, cycle: _Cycle) -> Effort:
        assert self.solver
        pairs = round(_FIRST_PAIRS * 1.6**cycle.number)
        if cycle.moves:
            return Effort(self.solver, min(pairs, _MAX_PAIRS_UNTIMED), self.deadline, self.deadline)
        return Effort(self.solver, pairs, cycle.began + self._exact_share * cycle.seconds, self.deadline)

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
        missing, cost = self._standing
        message = f"{missing} left to place" if missing else f"cost {cost:,.0f}, bound {self.bound:,.0f}"
        if message != self._reported and now >= self._reported_at + _REPORT_S or now >= self._reported_at + 5 * _REPORT_S:
            self._reported, self._reported_at = message, now
            self.options.tell(f"{now - self.began:.0f} s: {message}")

    def _set_all(self, name: str, value: float) -> None:
        for worker in self.workers:
            worker.control[name] = value
