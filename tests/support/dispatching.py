"""Small problems for the optimizer, and their optima by brute force. Nothing here uses the optimizer."""

import dataclasses
import itertools
import math
import random
from functools import cache

import numpy as np

from railcap.scenarios.graph.builder import Claim, GraphBuilder, Operation
from railcap.scenarios.graph.structure import FOREVER_S, Costs, OperationKind, Resource


def random_displib(seed):
    """Three trains over a single track with a loop, with zero durations, standing trains and step costs."""
    rng = random.Random(seed)
    trains, objective = [], []
    for train in range(3):
        ends = rng.choice([["west", "east"], ["east", "west"]])
        places = [[ends[0]], rng.sample(["main", "loop"], rng.choice([1, 2])), [ends[1]], [None]]
        operations = []
        for at, names in enumerate(places):
            following = len(operations) + len(names)
            successors = list(range(following, following + len(places[at + 1]))) if names != [None] else []
            for name in names:
                uses = [{"resource": name, "release_time": rng.choice([0, 0, 0, 2])}] if name else []
                operations.append(
                    {"min_duration": rng.choice([0, 3, 5, 8]), "successors": successors, "resources": uses}
                )
        operations[0] |= rng.choice([{"start_ub": 0}, *({"start_lb": start} for start in (0, 2, 6))])
        trains.append(operations)
        for operation in (len(operations) - 1, rng.randrange(len(operations))):
            term = {
                "threshold": rng.randint(0, 16),
                "coeff": rng.randint(0, 3),
                "increment": rng.choice([0, 7]),
            }
            objective.append({"type": "op_delay", "train": train, "operation": operation} | term)
    return {"trains": trains, "objective": objective}


def _entered(problem, world, train, index, time):
    """The world after an event, or None if the event's resources are not free then."""
    places, released = world
    operations = problem["trains"][train]
    for use in operations[index].get("resources", []):
        for other, (at, _) in enumerate(places):
            held = problem["trains"][other][at].get("resources", []) if at is not None else []
            if other != train and any(each["resource"] == use["resource"] for each in held):
                return None
        if any(name == use["resource"] and by != train and until > time for name, by, until in released):
            return None
    at = places[train][0]
    left = operations[at].get("resources", []) if at is not None else []
    released |= {(use["resource"], train, time + use.get("release_time", 0)) for use in left}
    places = (*places[:train], (index, time), *places[train + 1 :])
    return places, frozenset(each for each in released if each[2] > time)


def _ready(problem, world, train):
    """The operations that the train may enter next, and from when."""
    at, since = world[0][train]
    if at is None:
        return [0], 0
    operation = problem["trains"][train][at]
    return operation["successors"], since + operation.get("min_duration", 0)


def _event_cost(problem, train, index, time):
    terms = (t for t in problem["objective"] if (t["train"], t["operation"]) == (train, index))
    late = ((term, time - term.get("threshold", 0)) for term in terms)
    return sum(term.get("coeff", 0) * by + term.get("increment", 0) for term, by in late if by >= 0)


def _start(problem):
    return ((None, 0),) * len(problem["trains"]), frozenset()


def displib_optimum(problem):
    """The least cost over every order of events, each as early as it can be; infinite if there is none."""

    @cache
    def rest(world, clock):
        choices = [(train, *_ready(problem, world, train)) for train in range(len(problem["trains"]))]
        best = math.inf if any(indices for _, indices, _ in choices) else 0
        for train, indices, ready in choices:
            for index in indices:
                operation = problem["trains"][train][index]
                earliest = max(clock, ready, operation.get("start_lb", 0))
                for time in sorted({earliest, *(max(earliest, until) for *_, until in world[1])}):
                    after = _entered(problem, world, train, index, time)
                    if after and time <= operation.get("start_ub", math.inf):
                        best = min(best, _event_cost(problem, train, index, time) + rest(after, time))
                        break
        return best

    return rest(_start(problem), 0)


def displib_cost(problem, solution):
    """Replay a solution by the rules of the format and give its cost."""
    world, clock, total = _start(problem), 0, 0
    for event in solution["events"]:
        train, index, time = event["train"], event["operation"], event["time"]
        operation, (indices, ready) = problem["trains"][train][index], _ready(problem, world, train)
        assert index in indices
        assert max(clock, ready, operation.get("start_lb", 0)) <= time <= operation.get("start_ub", math.inf)
        world, clock = _entered(problem, world, train, index, time), time
        assert world, f"{event} takes a resource that is not free"
        total += _event_cost(problem, train, index, time)
    assert not any(_ready(problem, world, train)[0] for train in range(len(problem["trains"])))
    return total


def random_graph(seed):
    """Three parties with approach and release times, momentary claims, tight windows and cancellations."""
    rng, builder = random.Random(seed), GraphBuilder()
    resources = [builder.add_resource(Resource(name)) for name in "abcd"]
    for party in range(3):
        time_s = rng.randint(0, 3)
        entry = builder.add(Operation(OperationKind.BOUNDARY, earliest_s=0, latest_s=0))
        layer = [entry]
        for choices in (rng.choice([1, 2]), 1):
            run = Operation(OperationKind.RUN, rng.randint(1, 3), time_s, time_s + 5)
            before_s = rng.randint(0, 2)
            layer = [
                builder.add(
                    run,
                    [
                        Claim(r, before_s, rng.randint(1, 2), rng.random() < 0.7)
                        for r in rng.sample(resources, 2)[: rng.choice([1, 1, 2])]
                    ],
                    layer,
                )
                for _ in range(choices)
            ]
            builder.costs.append(
                (layer[-1], time_s + rng.randint(0, 2), rng.choice([0, 0.5, 2]), rng.choice([0, 3]))
            )
            time_s += run.min_duration_s
        cancel = builder.add(Operation(OperationKind.CANCEL, earliest_s=0, latest_s=0), after=[entry])
        last = builder.add(Operation(OperationKind.BOUNDARY, 0, time_s, time_s + 5), after=[*layer, cancel])
        builder.costs += [(cancel, -FOREVER_S, 0, 1000), (last, time_s, 1, 0)]
        builder.close_party(f"T{party}")
    return builder.build()


def _runs(graph, operation, ready_s):
    """Every way on from an operation, as pairs of operation and entry time."""
    operations = graph.operations
    for time_s in range(max(ready_s, operations.earliest_s[operation]), operations.latest_s[operation] + 1):
        if not len(graph.successors(operation)):
            yield [(operation, time_s)]
        for successor in graph.successors(operation):
            for rest in _runs(graph, successor, time_s + operations.min_duration_s[operation]):
                yield [(operation, time_s), *rest]


def _priced(graph, run):
    """The run's cost, and the seconds in which it holds each resource."""
    claims, entries_s, held = graph.claims, dict(run), set()
    for (operation, entry_s), (_, exit_s) in itertools.pairwise(run):
        for at in range(claims.first[operation], claims.first[operation + 1]):
            end_s = (exit_s if claims.held[at] else entry_s) + claims.after_s[at]
            held |= {(claims.resource[at], s) for s in range(entry_s - claims.before_s[at], end_s)}
    late = [
        (entries_s.get(op, -math.inf) - due_s, rate, step)
        for op, due_s, rate, step in zip(*graph.costs, strict=True)
    ]
    return sum(rate * by + step for by, rate, step in late if by >= 0), held


def graph_optimum(graph):
    """The least cost over all paths and times of a `random_graph`."""
    options = [[_priced(graph, run) for run in _runs(graph, party.first, 0)] for party in graph.parties]
    return min(
        cost_a + cost_b + cost_c
        for (cost_a, a), (cost_b, b) in itertools.product(*options[:2])
        if a.isdisjoint(b)
        for cost_c, c in options[2]
        if c.isdisjoint(a) and c.isdisjoint(b)
    )


def least_change(graph, tolerance_s=FOREVER_S):
    """A scenario's graph in which no train runs early, and late departures and changes cost."""
    operations = graph.operations
    departures, changes = np.flatnonzero(operations.departs >= 0), np.flatnonzero(operations.change)
    counts = [len(departures), len(changes)]
    costs = Costs(
        np.r_[departures, changes],
        np.r_[operations.planned_s[departures], np.full(len(changes), -FOREVER_S)],
        np.repeat([1.0, 0.0], counts),
        np.repeat([0.0, 30.0], counts),
    )
    bounded = operations._replace(
        earliest_s=np.maximum(operations.earliest_s, operations.planned_s),
        latest_s=np.minimum(operations.latest_s, operations.planned_s + tolerance_s),
    )
    return dataclasses.replace(graph, operations=bounded, costs=costs)
