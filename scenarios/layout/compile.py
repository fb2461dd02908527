"""Compiles a detailed layout to the route graph."""

from railcap.scenarios.calendars import calendar_of, train_days
from railcap.scenarios.errors import InputError, map_checked
from railcap.scenarios.graph.builder import GraphBuilder
from railcap.scenarios.graph.structure import RouteGraph
from railcap.scenarios.graph.ties import add_dependencies, turnaround_problems, workings
from railcap.scenarios.graph.works import add_works, gather_works
from railcap.scenarios.layout.choice import choose_routes
from railcap.scenarios.layout.claims import ClaimRules
from railcap.scenarios.layout.journey import Journey
from railcap.scenarios.layout.operations import JourneyOperations
from railcap.scenarios.layout.outline import outline
from railcap.scenarios.layout.resources import LayoutResources
from railcap.scenarios.layout.routes import Layout
from railcap.scenarios.layout.running import Profiles
from railcap.scenarios.layout.terms import Terms
from railcap.scenarios.lines.compile import _add_train as add_train
from railcap.scenarios.lines.itinerary import itineraries
from railcap.scenarios.model.scenario import Scenario


def compile_layout(scenario: Scenario, choices: bool) -> RouteGraph:
    layout, calendar = Layout(scenario), calendar_of(scenario)
    profiles = Profiles(layout.topology)
    network = outline(layout, profiles)
    resources = LayoutResources(layout, network)
    works = gather_works(scenario, resources.site)
    slowed = {cell for work in works for speeds_kmh in work.speeds_kmh.values() for cell in speeds_kmh}
    rules, terms = ClaimRules(layout, profiles, slowed), Terms(layout, network)
    trains = {train.name: train for train in itineraries(network)}
    journeys = map_checked(
        lambda names: Journey(rules, terms, [trains[name] for name in names]), workings(scenario)
    )

    days = train_days(scenario, calendar)
    masks = [days[journey.working[0].name] for journey in journeys] + [
        calendar.mask(work.days) for work in works
    ]
    span_s = max(train.points[-1].departure_s for train in trains.values())
    choose_routes(
        journeys, works, calendar.meetings(masks, [False] * len(journeys) + [True] * len(works), span_s)
    )
    map_checked(Journey.settle, journeys)

    builder = GraphBuilder(calendar)
    builder.resources += resources.all
    for party, journey in enumerate(journeys):
        for train in journey.working:
            add_train(builder, train, party)
    add_dependencies(builder, scenario)
    if problems := list(turnaround_problems(builder, scenario, days)):
        raise InputError(*problems)
    turnarounds_s = {row.from_train: row.min_s for row in scenario.turnarounds if row.holds_track}
    for journey, mask in zip(journeys, masks, strict=False):
        JourneyOperations(builder, resources, journey, choices).add(turnarounds_s)
        builder.close_party("+".join(train.name for train in journey.working), days=mask)
    add_works(builder, works)
    return builder.build(
        stations=network.names,
        links=network.links,
        route_setting_s=rules.route_setting_s,
        fast_runs=tuple(run for train in trains.values() for run in train.fast_runs),
    )
