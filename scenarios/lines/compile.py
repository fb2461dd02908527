"""Compiles line tables to the route graph."""

from collections.abc import Iterator, Sequence

from railcap.scenarios.calendars import calendar_of, train_days
from railcap.scenarios.errors import InputError
from railcap.scenarios.graph.builder import GraphBuilder, Visit
from railcap.scenarios.graph.structure import RouteGraph, Train
from railcap.scenarios.graph.ties import add_dependencies, turnaround_problems, workings
from railcap.scenarios.graph.works import Work, add_works, gather_works
from railcap.scenarios.lines.claims import ClaimRules
from railcap.scenarios.lines.itinerary import Itinerary, itineraries
from railcap.scenarios.lines.network import Network
from railcap.scenarios.lines.operations import PartyOperations
from railcap.scenarios.lines.resources import LineResources
from railcap.scenarios.lines.tracks import choose_tracks
from railcap.scenarios.model.scenario import Scenario


def compile_lines(scenario: Scenario, choices: bool) -> RouteGraph:
    network, calendar = Network(scenario), calendar_of(scenario)
    builder = GraphBuilder(calendar)
    rules = ClaimRules(LineResources(network, builder))
    trains = {train.name: train for train in itineraries(network)}
    works = gather_works(scenario, rules.resources.site)
    days = train_days(scenario, calendar)
    parties = [[trains[name] for name in names] for names in workings(scenario)]
    for party, working in enumerate(parties):
        for train in working:
            _add_train(builder, train, party)
    add_dependencies(builder, scenario)
    if problems := list(turnaround_problems(builder, scenario, days)):
        raise InputError(*problems)

    masks = [days[working[0].name] for working in parties] + [calendar.mask(work.days) for work in works]
    span_s = max(visit.departure_s for visit in builder.visits)
    meetings = calendar.meetings(masks, [party >= len(parties) for party in range(len(masks))], span_s)
    choose_tracks(rules, parties, works, meetings)

    operations = PartyOperations(builder, rules, set(_two_way_links(scenario, builder, works)), choices)
    turnarounds_s = {row.from_train: row.min_s for row in scenario.turnarounds if row.holds_track}
    for working, mask in zip(parties, masks, strict=False):
        operations.add(working, turnarounds_s)
        builder.close_party("+".join(train.name for train in working), days=mask)
    add_works(builder, works)
    return builder.build(
        stations=network.names,
        links=network.links,
        route_setting_s=rules.route_setting_s,
        fast_runs=tuple(run for train in trains.values() for run in train.fast_runs),
    )


def _add_train(builder: GraphBuilder, train: Itinerary, party: int) -> None:
    first = len(builder.visits)
    for point in (*train.points, *(leg.end for legs in train.diversions for leg in legs[:-1])):
        times = (point.arrival_s, point.departure_s, point.stop, point.min_dwell_s, point.planned)
        point.visit = builder.add_visit(Visit(len(builder.trains), point.station, *times))
    builder.trains.append(Train(train.name, train.type, party, range(first, first + len(train.points))))


def _two_way_links(scenario: Scenario, builder: GraphBuilder, works: Sequence[Work]) -> Iterator[int]:
    worked_on = {builder.resources[resource].link for work in works for resource in work.closed}
    for index, link in enumerate(scenario.links):
        if link.both_ways or (link.both_ways is None and index in worked_on):
            yield index
