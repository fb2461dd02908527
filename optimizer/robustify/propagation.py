"""Spreads sampled primary delays over the arcs, and prices the slack of each arc.

On each sampled day an event is as late as the latest of its arcs makes it:

    delay[head] = max(0, delay[tail] + primary[head] - slack   for the train's own process,
                         delay[tail] - slack                   for a headway or a dependency)

What the second line adds to the first is knock-on delay. The cost is the mean over the days of all
knock-on delay plus the weighted delay of the events.
"""

from typing import NamedTuple

import numpy as np

from railcap.scenarios.graph.precedence import ArcKind, Arcs
from railcap.scenarios.graph.structure import NONE, Flags, Floats, Ints


class Samples(NamedTuple):
    """Disturbed days: `primary_s` by (event, day). Only the events that are `running` take place."""

    primary_s: np.ndarray
    running: Flags
    #: What a second of each event's delay costs, where a second of knock-on delay costs 1.
    weight: Floats


class Propagation:
    def __init__(self, arcs: Arcs, time_s: Ints, samples: Samples) -> None:
        self.tail, self.samples = arcs.tail.tolist(), samples
        order = np.argsort(time_s, kind="stable")
        rank = np.argsort(order)
        # An arc that points back in time leads into another day, or is a conflict that has been accepted.
        counts = samples.running[arcs.tail] & samples.running[arcs.head] & (rank[arcs.tail] < rank[arcs.head])
        self.events = order[samples.running[order]].tolist()
        self.own_arc = [NONE] * len(time_s)
        self.other_arcs: list[list[int]] = [[] for _ in time_s]
        for arc in np.flatnonzero(counts).tolist():
            if arcs.kind[arc] == ArcKind.PROCESS:
                self.own_arc[arcs.head[arc]] = arc
            else:
                self.other_arcs[arcs.head[arc]].append(arc)

    def cost(self, slack_s: Floats) -> float:
        delay_s, knock_on_s = self._spread(slack_s.tolist())
        return knock_on_s + float(self.samples.weight @ delay_s.mean(axis=1))

    def prices(self, slack_s: Floats, changes_s: Floats) -> Floats:
        """By (arc, change): the cost that passes over the arc if its slack alone changes by so much.

        Going back in time, `price` is what one more second at an event would cost on each day. The arc
        that decides a knock-on delay is credited with all of it, since the arcs close behind it mostly
        join the same two trains, and gain slack along with it.
        """
        slacks_s = slack_s.tolist()
        delay_s, _ = self._spread(slacks_s)
        price = np.zeros_like(delay_s) + self.samples.weight[:, None].astype(delay_s.dtype)
        costs, changes_s = np.zeros((len(slacks_s), len(changes_s))), changes_s[:, None].astype(delay_s.dtype)

        def charge(arc: int, excess_s: Floats, arc_price: Floats) -> None:
            costs[arc] = np.maximum(excess_s - changes_s, 0) @ arc_price / len(arc_price)
            price[self.tail[arc]] += arc_price * (excess_s > 0)

        for event in reversed(self.events):
            own_s, rest_s = self._own_s(event, delay_s, slacks_s), np.zeros_like(delay_s[event])
            knock_on_s = delay_s[event] - np.maximum(own_s, 0)
            for arc, push_s in zip(
                self.other_arcs[event], self._others_s(event, delay_s, slacks_s), strict=True
            ):
                decides = push_s >= delay_s[event]
                charge(arc, np.where(decides, knock_on_s, push_s - delay_s[event]), price[event] + 1)
                knock_on_s, rest_s = knock_on_s * ~decides, np.maximum(rest_s, push_s)
            if self.own_arc[event] != NONE:
                charge(self.own_arc[event], own_s - rest_s, price[event])
        return costs

    def _spread(self, slacks_s: list[float]) -> tuple[Floats, float]:
        """The delays by (event, day), and the mean knock-on delay of a day."""
        delay_s, knock_on_s = np.zeros_like(self.samples.primary_s), 0.0
        for event in self.events:
            delay_s[event] = own_s = np.maximum(self._own_s(event, delay_s, slacks_s), 0)
            if self.other_arcs[event]:
                delay_s[event] = np.max([own_s, *self._others_s(event, delay_s, slacks_s)], axis=0)
                knock_on_s += float((delay_s[event] - own_s).sum())
        return delay_s, knock_on_s / delay_s.shape[1]

    def _own_s(self, event: int, delay_s: Floats, slacks_s: list[float]) -> Floats:
        arc, primary_s = self.own_arc[event], self.samples.primary_s[event]
        return primary_s if arc == NONE else delay_s[self.tail[arc]] + primary_s - slacks_s[arc]

    def _others_s(self, event: int, delay_s: Floats, slacks_s: list[float]) -> list[Floats]:
        return [delay_s[self.tail[arc]] - slacks_s[arc] for arc in self.other_arcs[event]]
