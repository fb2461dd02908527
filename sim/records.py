"""The state of one simulated day, as tables of records.

The rules read and write these records by attribute. The SimPy engine gives them lists of the objects
below, and the compiled engine structured arrays with the same fields. An index of NONE means no item.
"""

from dataclasses import dataclass, fields
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

import numpy as np

from railcap.scenarios.graph.structure import FOREVER_S, NONE

#: A rank is a move's place in the witness order. It stays near the move's expected time, in these units.
RANKS_PER_S = 2**30
LAST_RANK = FOREVER_S * RANKS_PER_S
#: The rank of a move that has been made.
PAST_RANK = -LAST_RANK

PLANNED, FIRST_COME, PRIORITY = range(3)

#: An index or a time of the timetable. It takes 32 bits, since a country has millions of steps and claims.
Small = Annotated[int, 32]


@dataclass(slots=True)
class Step:
    """An operation of the route graph. Being granted its claims is a move."""

    party: Small
    #: The train or work, as an index into the causes of delay.
    cause: Small
    visit: Small
    arrives: Small
    departs: Small
    first_claim: Small
    end_claim: Small
    first_successor: Small
    end_successor: Small
    first_limit: Small
    end_limit: Small
    twin: int
    #: The least duration, with the part of the supplement that a late train does not use.
    least_s: int
    #: By how much the timetable allows less than that here.
    short_s: Small
    planned_s: Small
    not_before_s: Small
    #: The latest entry from which the train can still reach its last station on time.
    on_time_s: Small
    before_s: Small
    stop_loss_s: Small
    #: What the dispatcher must gain to prefer this step to the timetable's.
    penalty_s: Small
    #: The resource that keeps arrivals apart, and for how long this one takes it.
    gate: Small
    separation_s: Small
    is_first: bool
    runs_through: bool
    #: Whether the step is on its party's path, made or intended. The fields below hold only then.
    is_taken: bool = False
    next: Small = NONE
    rank: int = LAST_RANK
    expected_s: int = 0
    #: The party that it was last expected to wait for up to here, and for how long.
    behind: Small = NONE
    behind_s: int = 0
    #: The least time from here to the end of the path.
    remaining_s: int = 0
    granted_s: int = FOREVER_S
    entry_s: int = FOREVER_S
    #: The arrival booked before this one at its gate, and when the last of them all frees the gate.
    booked_after: Small = NONE
    gate_free_s: int = 0
    #: The latest label that the search with this number has settled here.
    label: Small = NONE
    search: int = NONE


@dataclass(slots=True)
class Claim:
    """While its step is intended or held, a claim stands in its resource's queue, from rank to rank."""

    step: Small
    party: Small
    resource: Small
    after_s: Small
    held: bool
    is_work: bool
    begins: int = 0
    ends: int = 0
    previous: Small = NONE
    next: Small = NONE
    #: The claims between which the search is trying to fit this one.
    leader: Small = NONE
    follower: Small = NONE


@dataclass(slots=True)
class Resource:
    head: int = NONE
    #: A claim near where the queue was last searched, to save going through it from the head.
    bookmark: int = NONE
    #: When the last claim to leave the queue ends, and its step.
    free_s: int = -FOREVER_S
    last_step: int = NONE


@dataclass(slots=True)
class Party:
    first: int
    last: int
    is_work: bool
    #: The step granted last, and the one before it.
    step: int
    previous: int = NONE
    wake_s: int = FOREVER_S
    #: When it could enter its next step, and since when it has been asking for it.
    ready_s: int = -FOREVER_S
    asked_s: int = FOREVER_S
    #: Primary delay in the current step, and the least duration that a work imposes on it.
    extra_s: int = 0
    slow_s: int = 0
    #: What holds it up, and how much of the delay to its next step has been put down to causes.
    hindered_by: int = NONE
    charged_s: int = 0
    #: The dispatcher reviews its path no sooner than this, and in time for a clash that is foreseen.
    review_s: int = -FOREVER_S
    clash_s: int = FOREVER_S
    reviewed_s: int = -FOREVER_S


@dataclass(slots=True)
class Visit:
    #: The first dependency that its departure waits for, and the first that its arrival serves.
    awaits: int = NONE
    serves: int = NONE
    #: Primary delays: on entering the model, at the stop, and on the run that follows.
    entry_s: int = 0
    dwell_s: int = 0
    run_s: int = 0
    restricted_s: int = 0
    arrival_step: int = NONE
    departure_step: int = NONE
    arrival_s: int = FOREVER_S
    departure_s: int = FOREVER_S


@dataclass(slots=True)
class Dependency:
    from_visit: int
    to_visit: int
    gap_s: int
    #: The departure waits until then. FOREVER_S makes the dependency part of the witness order.
    lapses_s: int
    next_awaited: int
    next_served: int


@dataclass(slots=True)
class Limit:
    """A step takes `duration_s` under a rule of a work, or else between two times."""

    step: int
    duration_s: int
    work: int
    rule: int
    #: The next limit of the same work that binds the trains after it; they form a ring.
    next_of_work: int
    from_s: int = FOREVER_S
    to_s: int = FOREVER_S


@dataclass(slots=True)
class Cause:
    weight: float


@dataclass(slots=True)
class Hindrance:
    visit: int = NONE
    cause: int = NONE
    seconds: int = 0


@dataclass(slots=True)
class Label:
    """One way to reach a step: with a rank between `low` and `high`, to be left before `stay`."""

    step: int = NONE
    parent: int = NONE
    depth: int = 0
    low: int = 0
    high: int = 0
    stay: int = 0
    entry_s: int = 0
    cost: float = 0.0
    #: When the resources are expected to be clear, and of which party.
    clear_s: int = 0
    leader: int = NONE
    waits: bool = False
    behind: int = NONE
    behind_s: int = 0
    #: The first steps of others that a later entry, and a later exit, would hold up, and from when.
    entry_follower: int = NONE
    enter_by_s: int = 0
    exit_follower: int = NONE
    exit_by_s: int = 0
    #: The party that it holds up most on the way here, and the cost counted for that.
    pushed: int = NONE
    pushed_cost: float = 0.0
    #: It only stands for the later gaps, which have not been looked at yet.
    is_postponed: bool = False
    settled_after: int = NONE


@dataclass(slots=True)
class Entry:
    """A place in the search's heap."""

    key: float = 0.0
    item: int = 0


@dataclass(slots=True)
class Index:
    at: int = NONE


@dataclass(slots=True)
class Day:
    rule: int
    route_setting_s: int
    now_s: int = -FOREVER_S
    #: The engine pauses before this moment, and goes on from there when it is run again.
    until_s: int = FOREVER_S
    #: The party that the dispatcher is to review before anything else happens.
    subject: int = NONE
    #: The number of the current search, and how much of each growing table is in use.
    search: int = 0
    start_s: int = 0
    horizon_s: int = 0
    haste: float = 0.0
    labels: int = 0
    woken: int = 0
    hindrances: int = 0


class State(NamedTuple):
    day: list[Day]
    steps: list[Step]
    successors: list[Index]
    claims: list[Claim]
    resources: list[Resource]
    parties: list[Party]
    visits: list[Visit]
    dependencies: list[Dependency]
    limits: list[Limit]
    causes: list[Cause]
    hindrances: list[Hindrance]
    labels: list[Label]
    heap: list[Entry]
    #: The parties whose `wake_s` has been brought forward by another's action.
    woken: list[Index]


#: A State whose tables are structured arrays.
Arrays = Any
RECORDS: dict[str, Any] = {name: get_args(hint)[0] for name, hint in get_type_hints(State).items()}


def dtype_of(record: type) -> np.dtype:
    types: dict[Any, type] = {int: np.int64, Small: np.int32, float: np.float64, bool: np.bool_}
    columns = [(field.name, np.dtype(types[field.type])) for field in fields(record)]
    widest_first = np.dtype(sorted(columns, key=lambda column: -column[1].itemsize), align=True)
    return widest_first[[name for name, _ in columns]]


def table(record: type, count: int, **columns: Any) -> np.ndarray:
    """A structured array of records, with their defaults in the columns that are not given."""
    rows = np.zeros(count, dtype_of(record))
    for field in fields(record):
        rows[field.name] = columns.get(field.name, field.default)
    return rows
