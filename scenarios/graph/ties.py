"""Connections and turnarounds: how trains depend on each other, whatever describes the track."""

from collections.abc import Iterator

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.errors import InputError, Problem
from railcap.scenarios.graph.builder import GraphBuilder
from railcap.scenarios.graph.calendars import train_days
from railcap.scenarios.graph.schedule import visit_times
from railcap.scenarios.graph.structure import FOREVER_S, NONE, Change, DependencyKind, RouteGraph, Schedule
from railcap.scenarios.model.line import Portion
from railcap.scenarios.model.scenario import Scenario


def workings(scenario: Scenario) -> list[list[str]]:
    """The trains of each party, in order: those joined by turnarounds that keep their track."""
    following: dict[str, str] = {}
    formed: set[str] = set()
    problems = []
    for index, row in enumerate(scenario.turnarounds):
        if not row.holds_track:
            continue
        if row.from_train in following or row.to_train in formed:
            cause = "stock that keeps its track can form one train only; set keep_track to no on the others"
            problems.append(scenario.problem("turnarounds", index, "keep_track", cause))
        following[row.from_train] = row.to_train
        formed.add(row.to_train)
    if problems:
        raise InputError(*problems)
    chains = [[train] for train in scenario.train_names if train not in formed]
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    if circular := formed.difference(*chains):
        raise InputError(
            Problem(f"the turnarounds of {', '.join(sorted(circular))} form a circle", "turnarounds")
        )
    return chains


def stock_needs(scenario: Scenario) -> list[tuple[str, str]]:
    """Pairs of trains of which the second cannot run without the first."""
    formed = [(row.from_train, row.to_train) for row in scenario.turnarounds if row.max_wait_s is None]
    return formed + [(row.train, row.portion) for row in scenario.portions if row.kind == "split"]


def add_dependencies(builder: GraphBuilder, scenario: Scenario) -> None:
    """Add the scenario's connections and turnarounds, once its trains have been added."""
    if problems := [*_add_connections(builder, scenario), *_add_turnarounds(builder, scenario)]:
        raise InputError(*problems)


def _longest_wait_s(max_wait_s: int | None) -> int:
    return FOREVER_S if max_wait_s is None else max_wait_s


def _add_connections(builder: GraphBuilder, scenario: Scenario) -> Iterator[Problem]:
    visits_of = {train.name: train.visits for train in builder.trains}
    stations = {row.station: index for index, row in enumerate(scenario.stations)}
    masks = train_days(scenario, builder.calendar) if scenario.connections else {}
    for index, row in enumerate(scenario.connections):
        here = stations[row.station]
        arrivals = [v for v in visits_of[row.from_train][1:] if builder.visits[v].station == here]
        departures = [v for v in visits_of[row.to_train][:-1] if builder.visits[v].station == here]
        ends = []
        for train, verb, visits, column, call in (
            (row.from_train, "arrive at", arrivals, "from_call", row.from_call),
            (row.to_train, "leave", departures, "to_call", row.to_call),
        ):
            if not visits:
                cause = f"train {train} does not {verb} {row.station}"
                yield scenario.problem("connections", index, "station", cause)
            elif (call or 1) > len(visits) or (call is None and len(visits) > 1):
                cause = f"say which of the {len(visits)} calls of train {train} at {row.station} is meant"
                yield scenario.problem("connections", index, column, cause)
            else:
                ends.append(visits[(call or 1) - 1])
        if len(ends) == 2:
            wait_s = _longest_wait_s(row.max_wait_s)
            # A connection across midnight joins trains of two service days.
            planned_s = builder.visits[ends[1]].departure_s - builder.visits[ends[0]].arrival_s
            later = builder.calendar.days_between(planned_s, masks[row.from_train], masks[row.to_train])
            gap_s = row.min_s - later * DAY_S
            parties = {builder.trains[builder.visits[end].train].party for end in ends}
            if len(parties) == 1 and ends[1] < ends[0] and not later:
                cause = (
                    f"the stock of {row.to_train} arrives there as {row.from_train} only after it has left"
                )
                yield scenario.problem("connections", index, "to_train", cause)
            builder.dependencies.append((DependencyKind.CONNECTION, ends[0], ends[1], gap_s, wait_s))


def _add_turnarounds(builder: GraphBuilder, scenario: Scenario) -> Iterator[Problem]:
    visits_of = {train.name: train.visits for train in builder.trains}
    for index, row in enumerate(scenario.turnarounds):
        arrival, departure = visits_of[row.from_train][-1], visits_of[row.to_train][0]
        if builder.visits[departure].departure_s < builder.visits[arrival].arrival_s:
            cause = f"{row.to_train} leaves before {row.from_train} arrives; after midnight, write 24:10"
            yield scenario.problem("turnarounds", index, "to_train", cause)
        wait_s = _longest_wait_s(row.max_wait_s)
        builder.dependencies.append((DependencyKind.TURNAROUND, arrival, departure, row.min_s, wait_s))


def lapsed_connections(graph: RouteGraph, schedule: Schedule) -> list[bool]:
    """For each row of the connections table, whether one of its trains no longer calls there."""
    links, made = graph.dependencies, visit_times(graph, schedule)[2]
    rows = links.kind == DependencyKind.CONNECTION
    return (~(made[links.from_visit[rows]] & made[links.to_visit[rows]])).tolist()


def with_calls_recounted(scenario: Scenario, graph: RouteGraph, schedule: Schedule) -> Scenario:
    """A diversion changes how often a train comes to a station, and so which call a tie means."""
    visits = graph.visits
    leaving = schedule.operation[graph.operations.change[schedule.operation] & Change.DIVERSION != 0]
    diverted = {graph.trains[train].name for train in visits.train[graph.operations.visit[leaving]]}
    if not diverted:
        return scenario
    trains, made = {train.name: train for train in graph.trains}, graph.operations.arrives[schedule.operation]
    made = made[made != NONE]

    def recounted(name: str, station: str, call: int | None, arrives: bool) -> int | None:
        own, part = trains[name].visits, slice(1, None) if arrives else slice(-1)
        path = list(dict.fromkeys(made[visits.train[made] == visits.train[own[0]]].tolist()))
        was, now = (
            [v for v in some[part] if graph.stations[visits.station[v]] == station] for some in (own, path)
        )
        meant = was[(call or 1) - 1]
        return now.index(meant) + 1 if meant in now and (call or len(now) > 1) else call

    def where(portion: Portion) -> str:
        return graph.stations[
            visits.station[trains[portion.portion].visits[0 if portion.kind == "split" else -1]]
        ]

    connections = [
        row.model_copy(
            update={
                "from_call": recounted(row.from_train, row.station, row.from_call, True),
                "to_call": recounted(row.to_train, row.station, row.to_call, False),
            }
        )
        if diverted & {row.from_train, row.to_train}
        else row
        for row in scenario.connections
    ]
    portions = [
        row.model_copy(update={"call": recounted(row.train, where(row), row.call, row.kind == "split")})
        if row.train in diverted
        else row
        for row in scenario.portions
    ]
    return scenario.replace(connections=connections, portions=portions)
