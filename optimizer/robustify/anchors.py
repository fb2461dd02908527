"""Ties the events between stations to the two ends of their run, so that only those ends are decided."""

from typing import NamedTuple

import numpy as np

from railcap.scenarios.graph.structure import Flags, Floats, Ints


class Anchors(NamedTuple):
    """By event: it moves by `share` of the shift of the anchor `after` it, and the rest of that `before`.

    An anchor has itself on both sides.
    """

    before: Ints
    after: Ints
    share: Floats

    @property
    def events(self) -> Ints:
        return np.flatnonzero(self.before == self.after)

    def spread(self, shift_s: Floats) -> Floats:
        """The shifts of all events, from those of the anchors."""
        return (1 - self.share) * shift_s[self.before] + self.share * shift_s[self.after]

    def tightest(self, limit_s: Ints, pick: np.ufunc) -> Ints:
        """Limits under which each anchor also meets those of the events tied to it."""
        tight_s = limit_s.copy()
        for side in (self.before, self.after):
            pick.at(tight_s, side, limit_s)
        return tight_s


def neighbours(marked: Flags) -> tuple[Ints, Ints]:
    """For each event, the nearest marked one at or before it, and at or after it; else the first or last."""
    event = np.arange(len(marked))
    before = np.maximum.accumulate(np.where(marked, event, 0))
    return before, np.minimum.accumulate(np.where(marked, event, event[-1])[::-1])[::-1]


def anchors_of(is_anchor: Flags, time_s: Ints, spare_s: np.ndarray) -> Anchors:
    """A change is shared among a run's blocks as their spare time is, so that all run out of it together.

    In a run without any, it is shared as their running times are. `spare_s` is by step.
    """
    before, after = neighbours(is_anchor)
    reached_s = np.r_[0, np.cumsum(spare_s)[:-1]]
    by_spare, by_time = (
        (total - total[before]) / np.maximum(total[after] - total[before], 1) for total in (reached_s, time_s)
    )
    return Anchors(before, after, np.where(reached_s[after] > reached_s[before], by_spare, by_time))
