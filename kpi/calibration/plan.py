"""What lies between the observed events according to the plan: runs, stops and supplements.

Both functions add the same columns. `runs`, `dwells` and `supplement_s` count from the start of the
journey, so that a difference says what lies between two events.
"""

import numpy as np
import pandas as pd

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.compile import route_graph
from railcap.scenarios.graph.schedule import draft, exits_s
from railcap.scenarios.graph.structure import NONE, RouteGraph, StopKind
from railcap.scenarios.model.scenario import Scenario


def by_own_plan(events: pd.DataFrame) -> pd.DataFrame:
    """Count from the planned times in the file, which do not tell the supplements."""
    before = events.groupby("journey")[["station", "planned_s"]].shift()
    stays = events.station == before.station
    stands = stays & (events.planned_s > before.planned_s)
    runs = (before.station.notna() & ~stays).groupby(events.journey).cumsum()
    dwells = ((stands if stands.any() else stays) & (runs > 0)).groupby(events.journey).cumsum()
    return events.assign(runs=runs, dwells=dwells, supplement_s=np.nan)


def by_scenario(events: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Count from a scenario's timetable, and leave out the events that are not in it.

    Events are matched by train and planned time of day. So the stations may have other names in the
    file, but one that the scenario knows must agree.
    """
    planned = _planned_events(route_graph(scenario, choices=False))
    planned["supplement_s"] *= scenario.settings.dispatch.recovery_pct / 100
    observed = events.drop(columns="type").assign(clock_s=events.planned_s % DAY_S)
    pairs = observed.reset_index().merge(planned, on=["train", "clock_s"], suffixes=("", "_planned"))
    is_known = pairs.station.isin({row.station for row in scenario.stations})
    pairs = pairs[~is_known | (pairs.station == pairs.station_planned)]
    # Of two events at one station and planned time, the second is the departure.
    is_second = events.duplicated(["journey", "station", "planned_s"]).loc[pairs["index"]].to_numpy()
    is_departure = (pairs.event == "departure") | ((pairs.event == "any") & (is_second | (pairs.runs == 0)))
    pairs = pairs.assign(is_other=is_departure != (pairs.event_planned == "departure"))
    pairs = pairs[~pairs.is_other | (pairs.event == "any")].sort_values(["index", "is_other"])
    pairs = pairs.drop_duplicates("index").assign(station=pairs.station_planned, event=pairs.event_planned)
    return pairs[[*events.columns, "runs", "dwells", "supplement_s"]].reset_index(drop=True)


def _planned_events(graph: RouteGraph) -> pd.DataFrame:
    schedule, visits = draft(graph), graph.visits
    slack_s = exits_s(schedule) - schedule.entry_s - graph.operations.min_duration_s[schedule.operation]
    slack_before_s = np.cumsum(slack_s) - slack_s
    first_visit = np.array([train.visits[0] for train in graph.trains])
    is_dwell = visits.stop == StopKind.COMMERCIAL
    is_dwell[first_visit] = False
    frames = []
    for event, visit_of in (("arrival", graph.operations.arrives), ("departure", graph.operations.departs)):
        visit = visit_of[schedule.operation]
        steps = np.flatnonzero((visit != NONE) & (visits.train[visit] != NONE))
        visit, train = visit[steps], visits.train[visit[steps]]
        columns = {
            "train": [graph.trains[at].name for at in train],
            "type": [graph.trains[at].type.type for at in train],
            "station": np.array(graph.stations)[visits.station[visit]],
            "event": event,
            "clock_s": (schedule.entry_s[steps] % DAY_S).astype(float),
            "runs": visit - first_visit[train],
            "dwells": np.cumsum(is_dwell)[visit] - (is_dwell[visit] & (event == "arrival")),
            "supplement_s": slack_before_s[steps].astype(float),
        }
        frames.append(pd.DataFrame(columns))
    planned = pd.concat(frames, ignore_index=True)
    leaves_s = planned[planned.event == "departure"].groupby("train").supplement_s.min()
    return planned.assign(supplement_s=planned.supplement_s - planned.train.map(leaves_s))
