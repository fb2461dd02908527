"""Compiles line tables to the route graph."""

from collections.abc import Iterator, Sequence

from railcap.scenarios.calendars import calendar_of
from railcap.scenarios.graph.builder import GraphBuilder
from railcap.scenarios.graph.structure import RouteGraph
from railcap.scenarios.graph.works import Work, gather_works
from railcap.scenarios.lines.claims import ClaimRules
from railcap.scenarios.lines.network import Network
from railcap.scenarios.lines.operations import PartyOperations
from railcap.scenarios.lines.resources import LineResources
from railcap.scenarios.lines.tracks import choose_tracks
from railcap.scenarios.lines.traffic import Traffic
from railcap.scenarios.model.scenario import Scenario


def compile_lines(scenario: Scenario, choices: bool) -> RouteGraph:
    network, builder = Network(scenario), GraphBuilder(calendar_of(scenario))
    rules = ClaimRules(LineResources(network, builder))
    works = gather_works(scenario, rules.resources.site)
    traffic = Traffic(builder, network, works)
    choose_tracks(rules, traffic.workings, works, traffic.meetings())
    operations = PartyOperations(builder, rules, set(_two_way_links(scenario, builder, works)), choices)
    return traffic.compile(
        lambda party: operations.add(traffic.workings[party], traffic.turnarounds_s), rules.route_setting_s
    )


def _two_way_links(scenario: Scenario, builder: GraphBuilder, works: Sequence[Work]) -> Iterator[int]:
    worked_on = {builder.resources[resource].link for work in works for resource in work.closed}
    for index, link in enumerate(scenario.links):
        if link.both_ways or (link.both_ways is None and index in worked_on):
            yield index
