"""Compiles a detailed layout to the route graph."""

from dataclasses import replace

from railcap.scenarios.calendars import calendar_of
from railcap.scenarios.errors import map_checked
from railcap.scenarios.graph.builder import GraphBuilder
from railcap.scenarios.graph.structure import RouteGraph
from railcap.scenarios.graph.works import gather_works
from railcap.scenarios.layout.choice import choose_routes
from railcap.scenarios.layout.claims import ClaimRules
from railcap.scenarios.layout.journey import Journey
from railcap.scenarios.layout.operations import JourneyOperations
from railcap.scenarios.layout.outline import outline
from railcap.scenarios.layout.resources import LayoutResources
from railcap.scenarios.layout.restrictions import restrictions
from railcap.scenarios.layout.routes import Layout
from railcap.scenarios.layout.running import Profiles
from railcap.scenarios.layout.terms import Terms
from railcap.scenarios.lines.traffic import Traffic
from railcap.scenarios.model.scenario import Scenario


def compile_layout(scenario: Scenario, choices: bool) -> RouteGraph:
    layout, calendar = Layout(scenario), calendar_of(scenario)
    profiles = Profiles(layout.topology)
    network = outline(layout, profiles)
    resources = LayoutResources(layout, network)
    works = gather_works(scenario, resources.site)
    builder = GraphBuilder(calendar)
    builder.resources += resources.all
    # The trains add their own slowdowns, from their speed profiles.
    traffic = Traffic(builder, network, [replace(work, speeds_kmh={}) for work in works])
    rules = ClaimRules(layout, profiles, restrictions(works, len(traffic.workings)))
    terms = Terms(layout, network)
    journeys = map_checked(lambda working: Journey(rules, terms, working), traffic.workings)
    choose_routes(journeys, works, traffic.meetings())
    map_checked(Journey.settle, journeys)
    return traffic.compile(
        lambda party: JourneyOperations(builder, resources, journeys[party], choices).add(
            traffic.turnarounds_s
        ),
        rules.route_setting_s,
    )
