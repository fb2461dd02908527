"""Spreads the delays of sampled days over the arcs, and prices the slack of each arc.

On each day an event is as late as the latest of its arcs makes it:

    delay[head] = max(0, delay[tail] + primary[head] - slack   for the train's own process,
                         delay[tail] - slack                   for a headway or a dependency)

What the second line adds to the first is knock-on delay. The cost is the mean over the days of all
knock-on delay plus the weighted delay of the events.

Dispatchers change orders and tracks, which these arcs cannot. So an arc lapses on the days on which it
was not obeyed, and observed delay that no arc explains is added to its event as a constant.
"""

from typing import NamedTuple

import numpy as np

from railcap.optimizer.robustify.anchors import neighbours
from railcap.scenarios.graph.precedence import ArcKind, Arcs
from railcap.scenarios.graph.structure import FOREVER_S, NONE, Flags, Floats, Ints

#: An arc counts as obeyed if the observed times miss it by no more than this.
_LEEWAY_S = 30


class Samples(NamedTuple):
    """Disturbed days. Only the events that are `running` take place."""

    #: By (event, day). An observed delay is not a number at the events between stations.
    primary_s: np.ndarray
    observed_s: np.ndarray
    running: Flags
    #: What a second of each event's delay costs, where a second of knock-on delay costs 1.
    weight: Floats


class Propagation:
    """`arcs` and `time_s` are those of the timetable on which the samples were observed."""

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
        self.obeyed = _obeyed(arcs, samples.observed_s)
        self.unexplained_s = np.zeros_like(samples.primary_s)
        self._spread(arcs.slack_s.tolist(), fit=True)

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
            own_s, others_s = self._own_s(event, delay_s, slacks_s), self._others_s(event, delay_s, slacks_s)
            rest_s = np.max([np.zeros_like(own_s), *others_s], axis=0)
            latest_s = np.maximum(own_s, rest_s)
            knock_on_s = latest_s - np.maximum(own_s, 0)
            for arc, push_s in zip(self.other_arcs[event], others_s, strict=True):
                decides = push_s == latest_s
                charge(arc, np.where(decides, knock_on_s, push_s - latest_s), price[event] + 1)
                knock_on_s = knock_on_s * ~decides
            if self.own_arc[event] != NONE:
                charge(self.own_arc[event], own_s - rest_s, price[event])
        return costs

    def _spread(self, slacks_s: list[float], fit: bool = False) -> tuple[Floats, float]:
        """The delays by (event, day), and a day's mean knock-on delay. `fit` sets what is unexplained."""
        delay_s, knock_on_s = np.zeros_like(self.samples.primary_s), 0.0
        for event in self.events:
            latest_s = own_s = np.maximum(self._own_s(event, delay_s, slacks_s), 0)
            if self.other_arcs[event]:
                latest_s = np.max([own_s, *self._others_s(event, delay_s, slacks_s)], axis=0)
                knock_on_s += float((latest_s - own_s).sum())
            if fit:
                self.unexplained_s[event] = np.fmax(self.samples.observed_s[event] - latest_s, 0)
            delay_s[event] = latest_s + self.unexplained_s[event]
        return delay_s, knock_on_s / delay_s.shape[1]

    def _own_s(self, event: int, delay_s: Floats, slacks_s: list[float]) -> Floats:
        arc, primary_s = self.own_arc[event], self.samples.primary_s[event]
        return primary_s if arc == NONE else delay_s[self.tail[arc]] + primary_s - slacks_s[arc]

    def _others_s(self, event: int, delay_s: Floats, slacks_s: list[float]) -> list[Floats]:
        return [
            np.where(self.obeyed[arc], delay_s[self.tail[arc]] - slacks_s[arc], -FOREVER_S)
            for arc in self.other_arcs[event]
        ]


def _obeyed(arcs: Arcs, observed_s: np.ndarray) -> Flags:
    """By (arc, day). Between stations, a delay lies between those observed before and after it."""
    before, after = neighbours(np.isfinite(observed_s).any(axis=1))
    tail_s = np.fmin(observed_s[before[arcs.tail]], observed_s[after[arcs.tail]])
    tail_s -= np.fmax(observed_s[before[arcs.head]], observed_s[after[arcs.head]])
    return ~(tail_s > arcs.slack_s[:, None] + _LEEWAY_S)
