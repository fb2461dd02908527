"""The one place that calls a solver."""

import logging
import math
import shutil
import sysconfig
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from railcap.optimizer.options import Progress
from railcap.scenarios.errors import InputError, unknown

_log = logging.getLogger(__name__)

#: What each solver calls its time limit, where Pyomo's own `timelimit` does not reach it.
_TIME_LIMITS = {"glpk": "tmlim", "highs": "time_limit"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "glpk": {"pcost": "", "fpump": "", "cuts": ""},
    "highs": {"mip_rel_gap": 0.0, "threads": 1},
}


class Outcome(Enum):
    OPTIMAL = auto()
    FEASIBLE = auto()
    INFEASIBLE = auto()
    #: The solver ran out of time without a point, or failed.
    UNKNOWN = auto()

    @property
    def has_values(self) -> bool:
        return self in (Outcome.OPTIMAL, Outcome.FEASIBLE)


@dataclass(frozen=True)
class Solver:
    name: str

    def solve(self, model: Any, time_limit_s: float) -> Outcome:
        """Solve a Pyomo model and load the values found. A solver that fails gives UNKNOWN.

        GLPK counts its limit in whole seconds, so it may take up to a second longer.
        """
        try:
            return self._solve(model, time_limit_s)
        except Exception:  # Each solver plug-in fails in a way of its own.
            _log.debug("%s failed", self.name, exc_info=True)
            return Outcome.UNKNOWN

    def _solve(self, model: Any, time_limit_s: float) -> Outcome:
        options, limit = dict(_OPTIONS.get(self.name, {})), {}
        whole_s = max(1, math.floor(time_limit_s))
        if self.name in _TIME_LIMITS:
            options[_TIME_LIMITS[self.name]] = whole_s if self.name == "glpk" else time_limit_s
        else:
            limit = {"timelimit": whole_s}
        results = _plug_in(self.name).solve(model, options=options, load_solutions=False, **limit)
        ending = results.solver.termination_condition
        if ending == pyo.TerminationCondition.infeasible:
            return Outcome.INFEASIBLE
        if not len(results.solution):
            return Outcome.UNKNOWN
        # Pyomo warns when it loads the point of a solver that was stopped by its limit.
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
        return Outcome.OPTIMAL if ending == pyo.TerminationCondition.optimal else Outcome.FEASIBLE


def choose_solver(name: str | None = None, progress: Progress | None = None) -> Solver:
    """The solver of that name, by default GLPK. HiGHS serves where GLPK is missing, and says so."""
    name = (name or "glpk").lower()
    if name not in pyo.SolverFactory:
        raise InputError(unknown("solver", name, pyo.SolverFactory))
    if name == "glpk" and _glpsol() is None:
        if progress:
            progress("GLPK is not installed; using HiGHS")
        name = "highs"
    if not _is_available(name):
        raise InputError(f"the solver {name!r} is not installed; glpk and highs come with railcap")
    return Solver(name)


def _is_available(name: str) -> bool:
    try:
        return name == "glpk" or bool(_plug_in(name).available(exception_flag=False))
    except Exception:  # Some plug-ins raise all the same.
        return False


def _plug_in(name: str) -> Any:
    return pyo.SolverFactory(name, executable=_glpsol()) if name == "glpk" else pyo.SolverFactory(name)


def _glpsol() -> str | None:
    """The wheel's own program comes first: its launcher on the PATH starts a Python for each call."""
    wheel = Path(sysconfig.get_path("platlib")) / "cmeel.prefix" / "bin"
    folders = (str(wheel), sysconfig.get_path("scripts"), None)
    return next(filter(None, (shutil.which("glpsol", path=folder) for folder in folders)), None)
