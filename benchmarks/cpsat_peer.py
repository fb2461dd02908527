"""Solve a DISPLIB problem with a plain CP-SAT model, as a point of comparison.

Each operation has a literal (on the route or not), a start time and a rank. Ranks order events at
equal times, which rules out instant swaps. Each pair of operations of different trains that share a
resource has an order literal. The model is exact, so its bound holds for the DISPLIB problem.
There are no hints, no decomposition and no tuned parameters.

Needs ortools, best in its own environment: it can clash with highspy in one process.
"""

import argparse
import json
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

from ortools.sat.python import cp_model

Json = dict[str, Any]


@dataclass
class Event:
    """A moment: its time, and its rank among the events at that time."""

    time: cp_model.IntVar
    rank: cp_model.IntVar


@dataclass
class Operation:
    """An operation's data and variables. An exit operation has no end."""

    train: int
    index: int
    data: Json
    releases: dict[str, int]
    used: cp_model.IntVar
    start: Event
    end: Event | None = None


def release_times(data: Json) -> dict[str, int]:
    """Return the release time of each resource of an operation."""
    releases: dict[str, int] = {}
    for use in data.get("resources", []):
        releases[use["resource"]] = max(releases.get(use["resource"], 0), use.get("release_time", 0))
    return releases


def safe_horizon(operations: list[Json]) -> int:
    """Return a time no earliest-start schedule exceeds. Costs never fall with time, so one is optimal."""
    work = sum(op.get("min_duration", 0) + max(release_times(op).values(), default=0) for op in operations)
    return max((op.get("start_lb", 0) for op in operations), default=0) + work


class Model:
    """The CP-SAT model of one problem. Building raises TimeoutError after the deadline."""

    def __init__(self, problem: Json, deadline: float) -> None:
        operations = [op for train in problem["trains"] for op in train]
        self.cp = cp_model.CpModel()
        self.deadline = deadline
        self.horizon = safe_horizon(operations)
        self.ranks = len(operations)
        self.trains = [self.add_train(number, train) for number, train in enumerate(problem["trains"])]
        for first, second in self.conflicts():
            self.add_conflict(first, second)
        self.cp.minimize(sum(self.term_cost(term) for term in problem["objective"]))

    def check_deadline(self) -> None:
        if time.monotonic() >= self.deadline:
            raise TimeoutError

    def new_event(self, lower: int, upper: int) -> Event:
        return Event(self.cp.new_int_var(lower, upper, ""), self.cp.new_int_var(0, self.ranks, ""))

    def new_operation(self, train: int, index: int, data: Json) -> Operation:
        lower = max(0, data.get("start_lb", 0))
        upper = min(self.horizon, data.get("start_ub", self.horizon))
        used = self.cp.new_bool_var("")
        if lower > upper:
            self.cp.add(used == 0)
        start = self.new_event(lower, max(lower, upper))
        return Operation(train, index, data, release_times(data), used, start)

    def add_train(self, number: int, train: list[Json]) -> list[Operation]:
        """Add one path from operation 0 to an exit, as a unit flow."""
        self.check_deadline()
        operations = [self.new_operation(number, index, data) for index, data in enumerate(train)]
        incoming = defaultdict(list)
        for operation in operations:
            successors = [operations[index] for index in operation.data["successors"]]
            for successor, arc in zip(successors, self.add_arcs(operation, successors), strict=True):
                incoming[successor.index].append(arc)
        self.cp.add(operations[0].used == 1)
        for operation in operations[1:]:
            self.cp.add(sum(incoming[operation.index]) == operation.used)
        return operations

    def add_arcs(self, operation: Operation, successors: list[Operation]) -> list[cp_model.IntVar]:
        """End the operation when its chosen successor starts. Return one literal per successor."""
        if not successors:
            return []
        if len(successors) == 1:
            operation.end, arcs = successors[0].start, [operation.used]
        else:
            operation.end = self.new_event(0, self.horizon)
            arcs = [self.cp.new_bool_var("") for _ in successors]
            self.cp.add(sum(arcs) == operation.used)
            for successor, arc in zip(successors, arcs, strict=True):
                self.cp.add(operation.end.time == successor.start.time).only_enforce_if(arc)
                self.cp.add(operation.end.rank == successor.start.rank).only_enforce_if(arc)
        self.precede(operation.start, operation.end, operation.data.get("min_duration", 0), [operation.used])
        return arcs

    def precede(self, before: Event, after: Event, gap: int, when: list[Any]) -> None:
        """Keep two events in order and a gap apart when all the literals hold."""
        self.cp.add(after.time >= before.time + gap).only_enforce_if(when)
        if gap == 0:
            self.cp.add(after.rank > before.rank).only_enforce_if(when)

    def conflicts(self) -> Iterator[tuple[Operation, Operation]]:
        """Yield once each pair of operations of different trains that share a resource."""
        users = defaultdict(list)
        for train in self.trains:
            for operation in train:
                for resource in operation.releases:
                    users[resource].append(operation)
        for resource, operations in users.items():
            for a, b in combinations(operations, 2):
                if a.train != b.train and resource == min(a.releases.keys() & b.releases.keys()):
                    yield a, b

    def add_conflict(self, a: Operation, b: Operation) -> None:
        """If both are used, one releases the shared resources before the other starts."""
        self.check_deadline()
        shared = a.releases.keys() & b.releases.keys()
        a_first = self.cp.new_bool_var("")
        for first, second, order in ((a, b, a_first), (b, a, ~a_first)):
            when = [order, a.used, b.used]
            if first.end is None:
                self.cp.add_bool_or([~literal for literal in when])
            else:
                self.precede(first.end, second.start, max(first.releases[name] for name in shared), when)

    def term_cost(self, term: Json) -> cp_model.LinearExprT:
        """Return a term's cost: linear in the delay, plus a step at the threshold."""
        operation = self.trains[term["train"]][term["operation"]]
        threshold = term.get("threshold", 0)
        cost: cp_model.LinearExprT = 0
        if term.get("coeff"):
            delay = self.cp.new_int_var(0, max(0, self.horizon - threshold), "")
            self.cp.add(delay >= operation.start.time - threshold).only_enforce_if(operation.used)
            cost += term["coeff"] * delay
        if term.get("increment"):
            late = self.cp.new_bool_var("")
            self.cp.add(operation.start.time < threshold).only_enforce_if([operation.used, ~late])
            cost += term["increment"] * late
        return cost


class FirstSolution(cp_model.CpSolverSolutionCallback):
    """Notes how many seconds passed before the first solution."""

    def __init__(self, started: float) -> None:
        super().__init__()
        self.started = started
        self.seconds: float | None = None

    def on_solution_callback(self) -> None:
        if self.seconds is None:
            self.seconds = round(time.monotonic() - self.started, 2)


def read_events(model: Model, solver: cp_model.CpSolver) -> list[Json]:
    """Return the events on the chosen routes, by time and then rank."""
    used = [op for train in model.trains for op in train if solver.value(op.used)]
    used.sort(key=lambda op: (solver.value(op.start.time), solver.value(op.start.rank)))
    return [{"time": solver.value(op.start.time), "train": op.train, "operation": op.index} for op in used]


def events_cost(problem: Json, events: list[Json]) -> int:
    """Return the exact cost. Before optimality, the solver's cost variables may have slack."""
    starts = {(event["train"], event["operation"]): event["time"] for event in events}
    total = 0
    for term in problem["objective"]:
        delay = starts.get((term["train"], term["operation"]), -math.inf) - term.get("threshold", 0)
        if delay >= 0:
            total += term.get("coeff", 0) * delay + term.get("increment", 0)
    return total


def solve(problem: Json, output: Path, started: float, time_limit: float, workers: int) -> Json:
    """Build and solve within the limit, write the solution if there is one, and return the figures."""
    report: Json = {"objective": None, "bound": None, "first_solution_s": None, "status": "BUILD_TIMEOUT"}
    try:
        model = Model(problem, started + time_limit)
    except TimeoutError:
        return report
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = workers
    solver.parameters.max_time_in_seconds = max(0.0, model.deadline - time.monotonic())
    first = FirstSolution(started)
    status = solver.solve(model.cp, first)
    report.update(status=solver.status_name(status), first_solution_s=first.seconds)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE, cp_model.UNKNOWN):
        report["bound"] = math.ceil(solver.best_objective_bound - 1e-6)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        events = read_events(model, solver)
        report["objective"] = events_cost(problem, events)
        output.write_text(json.dumps({"objective_value": report["objective"], "events": events}))
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description="Solve a DISPLIB problem with a plain CP-SAT model.")
    parser.add_argument("problem", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True, help="written if a solution is found")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds, model building included")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    started = time.monotonic()
    problem = json.loads(args.problem.read_text())
    report = solve(problem, args.output, started, args.time_limit, args.workers)
    print(json.dumps({**report, "seconds": round(time.monotonic() - started, 2)}))


if __name__ == "__main__":
    main()
