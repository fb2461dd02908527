"""One day's timetable in the form that all KPIs read."""

from functools import cached_property

import numpy as np
import pandas as pd

from railcap.kpi.labels import names
from railcap.scenarios.calendars import on_day
from railcap.scenarios.compile import route_graph
from railcap.scenarios.errors import NoAnswerError
from railcap.scenarios.graph.blocking import blocking_times, expand
from railcap.scenarios.graph.precedence import Arcs, event_arcs, visit_events
from railcap.scenarios.graph.schedule import draft
from railcap.scenarios.graph.structure import NONE, Ints
from railcap.scenarios.model.scenario import Scenario


class Timetable:
    """The draft schedule with its blocking times. An event is the entry to a step of the schedule."""

    def __init__(self, scenario: Scenario, day: str | None = None) -> None:
        self.scenario, self.day = on_day(scenario, day)
        if self.day and not self.scenario.timetable:
            raise NoAnswerError(f"no train runs on {self.day}")
        self.graph = graph = route_graph(self.scenario, choices=False)
        self.schedule = draft(graph)
        self.spells = blocking_times(graph, self.schedule)
        self.time_s = self.schedule.entry_s
        self.train_names = names(train.name for train in graph.trains)
        self.station_names = names(graph.stations)
        self.arrival_event, self.departure_event = visit_events(graph, self.schedule)
        self.first_visit = np.array([train.visits[0] for train in graph.trains])
        self.last_visit = np.array([train.visits[-1] for train in graph.trains])
        #: The visit that each event belongs to, and its train; the train is NONE for a possession.
        self.visit = self._event_visits()
        self.train = graph.visits.train[self.visit]
        self._by_resource = np.argsort(self.spells.resource, kind="stable")
        self._first_spell = np.searchsorted(
            self.spells.resource[self._by_resource], np.arange(len(graph.resources) + 1)
        )

    @property
    def attrs(self) -> dict[str, str]:
        """What a result says about where it comes from."""
        return {"scenario": self.scenario.name} | ({"day": self.day} if self.day else {})

    @property
    def start_s(self) -> Ints:
        """When each train leaves its first station."""
        return self.graph.visits.departure_s[self.first_visit]

    @cached_property
    def arcs(self) -> Arcs:
        return event_arcs(self.graph, self.schedule)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Each run of a train over a link, by the visit that it leaves, in the order of the visits."""
        visits = self.graph.visits
        visit = np.concatenate([train.visits[:-1] for train in self.graph.trains])
        links = {frozenset(link[:2]): index for index, link in enumerate(self.graph.links)}
        ends = zip(visits.station[visit].tolist(), visits.station[visit + 1].tolist(), strict=True)
        columns = {
            "train": visits.train[visit],
            "station": visits.station[visit],
            "link": [links[frozenset(pair)] for pair in ends],
            "middle_s": (visits.departure_s[visit] + visits.arrival_s[visit + 1]) / 2,
        }
        return pd.DataFrame(columns, index=visit)

    def spells_on(self, resources: Ints, works: bool = False) -> Ints:
        """The spells of trains, or else of possessions, on these resources."""
        at, _ = expand(self._first_spell[resources], self._first_spell[resources + 1])
        spells = self._by_resource[at]
        return spells[(self.train[self.spells.first_step[spells]] == NONE) == works]

    def _event_visits(self) -> Ints:
        """A party's first and last step lie outside the model, and take the visit next to them."""
        visit = self.graph.operations.visit[self.schedule.operation]
        first, last = self.schedule.first[:-1], self.schedule.first[1:] - 1
        visit[first], visit[last] = visit[first + 1], visit[last - 1]
        return visit
