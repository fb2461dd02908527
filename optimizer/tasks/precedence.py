"""A schedule's paths and orders as inequalities between its times, and the latest times within them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.graph.blocking import expand, overlaps
from railcap.scenarios.graph.schedule import exits_s, slowdowns_in_force
from railcap.scenarios.graph.structure import NONE, Ints, OperationKind, RouteGraph, Schedule


class Precedences(NamedTuple):
    """Step `earlier` may move at most `slack_s` further forward in time than step `later` does."""

    earlier: Ints
    later: Ints
    slack_s: Ints


def precedences(graph: RouteGraph, schedule: Schedule, back_s: Ints, forward_s: Ints) -> Precedences:
    """All that can bind while each step moves by at most so much. No overlap that exists may grow."""
    parts = (
        _along_paths(graph, schedule),
        _on_resources(graph, schedule, back_s, forward_s),
        _by_dependencies(graph, schedule),
    )
    earlier, later, slack_s = map(np.concatenate, zip(*parts, strict=True))
    slack_s = np.maximum(slack_s, 0)
    binding = np.flatnonzero((slack_s < forward_s[earlier] + back_s[later]) & (earlier != later))
    binding = binding[np.argsort(slack_s[binding], kind="stable")]
    tightest = binding[np.unique(earlier[binding] * len(back_s) + later[binding], return_index=True)[1]]
    return Precedences(earlier[tightest], later[tightest], slack_s[tightest])


def postponed(graph: RouteGraph, schedule: Schedule, target_s: Ints) -> Schedule:
    """Move every step forward towards its target, as far as paths, orders and bounds allow.

    A step's move is limited by its own wish and by each later step's move plus the slack between them:
    a shortest path from an imagined step that stands still.
    """
    latest_s = graph.operations.latest_s[schedule.operation]
    wish_s = np.maximum(np.minimum(target_s, latest_s) - schedule.entry_s, 0)
    works = np.flatnonzero(graph.operations.kind[schedule.operation] == OperationKind.WORK)
    wish_s[works + 1] = wish_s[works]
    if not wish_s.any():
        return schedule
    earlier, later, slack_s = precedences(graph, schedule, np.zeros_like(wish_s), wish_s)
    still = len(wish_s)
    arcs = (np.r_[later, np.full(still, still)], np.r_[earlier, np.arange(still)])
    lengths = csr_array((np.r_[slack_s, wish_s].astype(float), arcs), shape=(still + 1, still + 1))
    return schedule._replace(
        entry_s=schedule.entry_s + dijkstra(lengths, indices=still)[:-1].astype(np.int64)
    )


def _along_paths(graph: RouteGraph, schedule: Schedule) -> Precedences:
    """Each operation takes its least time, and no possession grows longer."""
    least_s = graph.operations.min_duration_s[schedule.operation]
    for index, step in slowdowns_in_force(graph, schedule):
        least_s[step] = max(least_s[step], graph.slowdowns.duration_s[index])
    steps = np.delete(np.arange(len(least_s)), schedule.first[1:] - 1)
    works = np.flatnonzero(graph.operations.kind[schedule.operation] == OperationKind.WORK)
    slack_s = (exits_s(schedule) - schedule.entry_s - least_s)[steps]
    return Precedences(np.r_[steps, works + 1], np.r_[steps + 1, works], np.r_[slack_s, np.zeros_like(works)])


def _on_resources(graph: RouteGraph, schedule: Schedule, back_s: Ints, forward_s: Ints) -> Precedences:
    """Of two claims, the end that comes first stays ahead of the start that comes last."""
    claims = graph.claims
    claim, start_step = expand(claims.first[schedule.operation], claims.first[schedule.operation + 1])
    end_step = start_step + claims.held[claim]
    start_s = schedule.entry_s[start_step] - claims.before_s[claim]
    end_s = schedule.entry_s[end_step] + claims.after_s[claim]
    party = graph.operations.party[schedule.operation[start_step]]
    a, b, shift, *_ = overlaps(
        party, claims.resource[claim], start_s - back_s[start_step], end_s + forward_s[end_step], graph.days
    )
    b_start_s, b_end_s = start_s[b] + shift * DAY_S, end_s[b] + shift * DAY_S
    return Precedences(
        end_step[np.where(end_s[a] <= b_end_s, a, b)],
        start_step[np.where(start_s[a] > b_start_s, a, b)],
        np.maximum(start_s[a], b_start_s) - np.minimum(end_s[a], b_end_s),
    )


def _by_dependencies(graph: RouteGraph, schedule: Schedule) -> Precedences:
    def steps(marks: Ints, visits: Ints) -> Ints:
        step_of = np.full(len(graph.visits.train) + 1, NONE)
        step_of[marks[schedule.operation]] = np.arange(len(schedule.operation))
        return step_of[visits]

    ties = graph.dependencies
    arrival, departure = (
        steps(graph.operations.arrives, ties.from_visit),
        steps(graph.operations.departs, ties.to_visit),
    )
    made = (arrival != NONE) & (departure != NONE)
    slack_s = schedule.entry_s[departure] - schedule.entry_s[arrival] - ties.gap_s
    return Precedences(arrival[made], departure[made], slack_s[made])
