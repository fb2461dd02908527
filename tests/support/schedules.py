"""Arbitrary schedules of a route graph, and their blocking times."""

import numpy as np

from railcap.scenarios.graph.blocking import blocking_times
from railcap.scenarios.graph.schedule import from_paths


def random_schedule(graph, rng):
    """Any open path, with a wait here and there."""
    operations, paths, entries = graph.operations, [], []
    for party in graph.parties:
        path, times = [party.first], [operations.earliest_s[party.first]]
        while path[-1] != party.last:
            following = rng.choice([op for op in graph.successors(path[-1]) if operations.usable[op]])
            wait_s = 0 if party.is_work else rng.choice([0, 0, 1, 77])
            times.append(
                max(
                    times[-1] + operations.min_duration_s[path[-1]] + wait_s, operations.earliest_s[following]
                )
            )
            path.append(following)
        paths.append(path)
        entries.append(times)
    return from_paths(paths, entries)


def spells(graph, schedule):
    held = blocking_times(graph, schedule)
    return np.column_stack([held.party, held.resource, held.start_s, held.end_s]).tolist()
