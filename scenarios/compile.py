"""From a scenario to its route graph, and from a schedule on that graph back to a scenario."""

from collections.abc import Callable, Collection

from railcap.scenarios.collector import collector_paused
from railcap.scenarios.compiler.timetable import scheduled_calls
from railcap.scenarios.compiler.traffic import Traffic
from railcap.scenarios.graph.bans import with_bans
from railcap.scenarios.graph.portions import with_portions
from railcap.scenarios.graph.schedule import cancelled_trains
from railcap.scenarios.graph.shared_track import on_real_track
from railcap.scenarios.graph.structure import RouteGraph, Schedule
from railcap.scenarios.graph.ties import lapsed_connections, with_calls_recounted
from railcap.scenarios.graph.works import scheduled_possessions
from railcap.scenarios.model.scenario import Scenario


@collector_paused()
def route_graph(scenario: Scenario, choices: bool = True, turned: Collection[str] = ()) -> RouteGraph:
    """Compile a scenario. Without `choices` the graph holds the draft's paths alone, which is quicker.

    The `turned` trains start as after a reversal, since their stock has come in from where they go.
    """
    return _graph_of(Traffic(scenario, turned), choices)


@collector_paused()
def graph_with_few_choices(
    scenario: Scenario, as_drafted: Callable[[RouteGraph], Collection[int]]
) -> tuple[RouteGraph, Collection[int]]:
    """A graph in which some parties keep their tracks, routes and stops, and those parties.

    `as_drafted` picks them from the graph of the draft alone, which numbers the parties alike.
    """
    traffic = Traffic(scenario)
    parties = as_drafted(_graph_of(traffic, False))
    return _graph_of(traffic, True, parties), parties


def _graph_of(traffic: Traffic, choices: bool, as_drafted: Collection[int] = ()) -> RouteGraph:
    graph = with_bans(traffic.scenario, traffic.graph(choices, as_drafted))
    return with_portions(graph, [meeting.on_graph() for meeting in traffic.meetings], choices)


@collector_paused()
def with_schedule(scenario: Scenario, graph: RouteGraph, schedule: Schedule) -> Scenario:
    """The scenario whose draft is this schedule of its graph."""
    calls = scheduled_calls(scenario, on_real_track(graph), schedule)
    possessions = scheduled_possessions(scenario, graph, schedule)
    lapsed, scenario = lapsed_connections(graph, schedule), with_calls_recounted(scenario, graph, schedule)
    connections = [row for row, is_lapsed in zip(scenario.connections, lapsed, strict=True) if not is_lapsed]
    running = scenario.replace(connections=connections).without_trains(cancelled_trains(graph, schedule))
    return running.replace(timetable=calls, possessions=possessions)
