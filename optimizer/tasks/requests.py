"""Turns path requests into a draft: each train leaves when its window opens and runs unhindered."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from railcap.scenarios.clock import DAY_S, format_clock, not_before
from railcap.scenarios.compile import route_graph, with_schedule
from railcap.scenarios.errors import InputError, Problem, map_checked
from railcap.scenarios.graph.schedule import draft, from_paths, steps_of
from railcap.scenarios.model.line import Call
from railcap.scenarios.model.planning import PathRequest, TimeWindow
from railcap.scenarios.model.scenario import Scenario

#: More than any run between two stops takes. The real times replace it.
_AMPLE_S = DAY_S // 3


def with_requests(scenario: Scenario) -> Scenario:
    """The scenario with its path requests as trains of the timetable, and their windows as time windows."""
    if not scenario.path_requests:
        return scenario
    drafts = map_checked(lambda index: _drafted_row(scenario, index), range(len(scenario.path_requests)))
    return scenario.replace(
        timetable=[*scenario.timetable, *(call for calls, _ in drafts for call in calls)],
        time_windows=[*scenario.time_windows, *(window for _, windows in drafts for window in windows)],
        path_requests=(),
    )


def drafted(scenario: Scenario, request: PathRequest) -> tuple[list[Call], list[TimeWindow]]:
    """The timetable rows and time windows of one request."""
    request = _settled(request)
    calls = _unhindered_calls(scenario, request)
    windows = {
        request.from_station: {
            "earliest_departure": request.earliest_departure,
            "latest_departure": request.latest_departure,
        }
    }
    if request.latest_arrival is not None:
        windows.setdefault(request.to_station, {})["latest_arrival"] = request.latest_arrival
    return calls, [TimeWindow(train=request.train, station=at, **times) for at, times in windows.items()]


def alone(scenario: Scenario, calls: Sequence[Call]) -> Scenario:
    """The railway and its possessions, with one train."""
    return scenario.without_trains(scenario.train_names).replace(timetable=calls, path_requests=())


def _settled(request: PathRequest) -> PathRequest:
    """The request with times that fell back past midnight moved to the next day."""
    update = {}
    for column in ("latest_departure", "latest_arrival"):
        if (time_s := getattr(request, column)) is not None:
            update[column] = not_before(time_s, request.earliest_departure)
            if update[column] is None:
                cause = f"{format_clock(time_s)} is before the earliest departure"
                raise InputError(Problem(cause, column=column))
    return request.model_copy(update=update)


def _unhindered_calls(scenario: Scenario, request: PathRequest) -> list[Call]:
    """The timetable rows of the request's earliest run on an empty line, with the tracks left open."""
    if request.train in scenario.train_names:
        raise InputError(Problem(f"the timetable already has a train {request.train!r}", column="train"))
    roomy = alone(scenario, list(_roomy_calls(scenario, request))).replace(possessions=())
    graph = route_graph(roomy, choices=False)
    path = draft(graph).operation[steps_of(draft(graph), 0)].tolist()
    durations_s = graph.operations.min_duration_s[path[:-1]].tolist()
    schedule = from_paths([path], [list(accumulate(durations_s, initial=request.earliest_departure))])
    calls = with_schedule(roomy, graph, schedule).timetable
    arrival_s = int(schedule.entry_s[-1])
    if request.latest_arrival is not None and request.latest_arrival < arrival_s:
        cause = f"even on an empty line the train arrives at {format_clock(arrival_s)}"
        raise InputError(Problem(cause, column="latest_arrival"))
    return [call.model_copy(update={"track": None, "line_track": None}) for call in calls]


def _roomy_calls(scenario: Scenario, request: PathRequest) -> Iterator[Call]:
    stations = (request.from_station, *request.stops, request.to_station)
    if any(a == b for a, b in pairwise(stations)):
        raise InputError(Problem("a station follows itself; stops lie between from and to", column="stops"))
    dwell_s = scenario.settings.stops.min_dwell_s if request.dwell_s is None else request.dwell_s
    clock_s = request.earliest_departure
    for at, station in enumerate(stations):
        stay_s = dwell_s if 0 < at < len(stations) - 1 else 0
        yield Call(
            train=request.train,
            type=request.type,
            station=station,
            arrival=clock_s,
            departure=clock_s + stay_s,
            stop="commercial",
            min_dwell_s=stay_s,
            days=request.days,
        )
        clock_s += stay_s + _AMPLE_S


def _drafted_row(scenario: Scenario, index: int) -> tuple[list[Call], list[TimeWindow]]:
    try:
        return drafted(scenario, scenario.path_requests[index])
    except InputError as error:
        raise InputError(*(_at_request(scenario, index, problem) for problem in error.problems)) from None


def _at_request(scenario: Scenario, index: int, problem: Problem) -> Problem:
    """Blame the request for what is wrong with it, or with the timetable rows made from it."""
    if problem.file not in (None, "timetable"):
        return problem
    column = "to" if problem.column == "station" else problem.column
    return scenario.problem("path_requests", index, column, problem.cause)
