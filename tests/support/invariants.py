"""The six invariants of docs/architecture.md, as checks that raise AssertionError.

They use railcap as its users do, and judge a simulated day by its trace alone.
"""

import random
import tempfile
from collections import Counter
from itertools import combinations, groupby, product
from pathlib import Path

import networkx as nx
import numpy as np
import xarray as xr

import railcap
from railcap.scenarios.clock import DAY_S
from railcap.scenarios.graph.calendars import calendar_of, train_days
from railcap.scenarios.graph.ties import workings
from railcap.scenarios.model.patterns import by_train
from railcap.scenarios.model.scenario import tables as all_tables
from railcap.scenarios.track.network import Network
from support.mixed import mixed_concept, mixed_scenario
from support.networks import HEAVY_DELAYS
from support.periodic import irregular

#: Each search is short, since any answer has to keep the invariants.
SEARCH = {"time_limit_s": 0.3}


def faults(scenario):
    result = railcap.check(scenario)
    return records(result.conflicts), [] if scenario.settings.running.trust_timetable else list(
        result.fast_runs
    )


def records(conflicts):
    return sorted((c.kind, c.trains, c.place, c.time_s, c.seconds, c.days) for c in conflicts)


def saved_and_loaded(scenario):
    with tempfile.TemporaryDirectory() as folder:
        railcap.write_scenario(scenario, Path(folder) / "saved")
        return railcap.read_scenario(Path(folder) / "saved")


def service_days(scenario):
    """The days on which trains run; None without calendars."""
    calendar = calendar_of(scenario)
    masks = train_days(scenario, calendar).values()
    days = [calendar.label(day) for day in range(calendar.length) if any(mask >> day & 1 for mask in masks)]
    return days if calendar.named else [None]


def _optimize(scenario, rng):
    aim = rng.choice(["least_change", "delay", "travel_time"])
    plan = railcap.optimize(scenario.with_settings(optimize={"aim": aim}), **SEARCH)
    return plan.scenario, plan.conflicts


def _wash(scenario, rng):
    limits = {"tolerance_s": rng.choice([300, 1800]), "earlier_s": rng.choice([0, 300])}
    plan = railcap.wash(scenario, keep_order=rng.random() < 0.3, **limits, **SEARCH)
    _keeps_limits(scenario, plan.scenario, **limits)
    return plan.scenario, plan.conflicts


def _fit_possessions(scenario, rng):
    if not scenario.possessions:
        return None
    limits = {"tolerance_s": rng.choice([300, 3600]), "cancel": rng.choice(["none", "affected"])}
    plan = railcap.fit_possessions(scenario, short_turns=rng.random() < 0.5, **limits, **SEARCH)
    _keeps_limits(scenario, plan.scenario, limits["tolerance_s"], 0)
    return plan.scenario, plan.conflicts


def _keeps_limits(before, after, tolerance_s, earlier_s):
    """Each commercial stop is left within the train's slack."""
    own_s = {row.train: 0 if row.locked else row.tolerance_s for row in before.train_rules}
    locked, cut = {row.train for row in before.train_rules if row.locked}, _cut_short(after)
    new = by_train(after.timetable)
    for train, calls in by_train(before.timetable).items():
        stops = [[c for c in own[:-1] if c.stop == "commercial"] for own in (calls, new.get(train, ()))]
        latest_s = tolerance_s if own_s.get(train) is None else own_s[train]
        for was, now in zip(*stops, strict=True) if train in new.keys() - cut else ():
            shift_s = now.departure - was.departure
            assert -earlier_s * (train not in locked) <= shift_s <= latest_s, f"{train} moves by {shift_s}"


def _cut_short(scenario):
    return {row.train for row in scenario.cancelled_parts}


def _insert(scenario, rng):
    """An extra train adds no conflict."""
    network = nx.Graph((link.from_station, link.to_station) for link in scenario.links)
    origin = rng.choice(list(network))
    destination = rng.choice(sorted(nx.descendants(network, origin)))
    start_s, name = _time_s(rng.choice(scenario.timetable)), f"X{len(scenario.train_names)}"
    try:
        insertion = railcap.insert(
            scenario,
            train_type=rng.choice(scenario.train_types).type,
            origin=origin,
            destination=destination,
            earliest_departure=start_s,
            latest_departure=start_s + 3600,
            days=rng.choice(scenario.timetable).days,
            name=name,
        )
    except railcap.NoAnswerError:
        return None
    result = insertion.scenario_with(rng.choice(insertion.offers))
    conflicts = railcap.check(result).conflicts
    old = {(c.kind, c.trains) for c in railcap.check(scenario).conflicts}
    assert not (new := [c for c in conflicts if (c.kind, c.trains) not in old]), f"new conflicts: {new}"
    return result, conflicts


def _robustify(scenario, rng):
    if any(faults(scenario)):
        return None
    result = railcap.robustify(scenario, runs=10, extra_travel_s=rng.choice([0, 600]), time_limit_s=1)
    assert not result.conflicts, f"new conflicts: {result.conflicts}"
    return result.scenario, result.conflicts


def _reschedule(scenario, rng):
    """From now on, a proposal has no conflict."""
    day = rng.choice(service_days(scenario))
    calendar = calendar_of(scenario)
    masks = train_days(scenario, calendar)
    call = rng.choice([c for c in scenario.timetable if not day or masks[c.train] >> calendar.day(day) & 1])
    first, link = next(c for c in scenario.timetable if c.train == call.train), rng.choice(scenario.links)
    late = {"kind": "late_departure", "train": first.train, "station": first.station}
    closure = {"kind": "closure", "station": link.from_station, "to": link.to_station}
    trouble = rng.choice([late, closure]) | {"duration_min": rng.choice([5, 40])}
    now_s = max(0, _time_s(call) - rng.choice([0, 600]))
    options = {"day": day, "short_turns": rng.random() < 0.3}
    proposal = railcap.reschedule(scenario, now_s, disturbances=[trouble], **options, **SEARCH)
    ahead = [c for c in proposal.conflicts if c.time_s + DAY_S * _days_later(c.trains[0]) > now_s]
    assert not ahead, f"conflicts after {now_s}: {ahead}"
    running = {name for name, mask in masks.items() if not day or mask >> calendar.day(day) & 1}
    assert running <= set(proposal.scenario.train_names), "a train of the day is lost"
    if trouble["kind"] == "closure" and not any(faults(scenario)):
        _keeps_the_past(scenario, proposal.scenario, now_s)
    return proposal.scenario, proposal.conflicts


def _keeps_the_past(before, after, now_s):
    """Until a closure, a feasible timetable runs as planned. Only freight may have left early."""
    is_early = {row.type: bool(row.early_departure_s) for row in before.train_types}
    was, now = (
        {
            (c.train, c.station, c.departure)
            for calls in by_train(scenario.timetable).values()
            for c in calls[:-1]
            if c.stop == "commercial" and c.departure < now_s and not is_early[c.type]
            if c.train in before.train_names and c.train in after.train_names
        }
        for scenario in (before, after)
    )
    assert was == now, f"before {now_s}, {was - now} became {now - was}"


def _time_s(call):
    return call.departure or call.arrival or 0


def _days_later(name):
    return name.endswith("(day after)") - name.endswith("(day before)")


COMMANDS = {
    command.__name__[1:]: command
    for command in (_optimize, _wash, _fit_possessions, _insert, _robustify, _reschedule)
}


def planned(command, scenario, rng):
    """1. What a planning command returns has exactly the faults that it reports, also once saved."""
    if not (answer := COMMANDS[command](scenario, rng)) or not answer[0].timetable:
        return scenario
    result, reported = saved_and_loaded(answer[0]), records(answer[1])
    conflicts, fast_runs = faults(result)
    assert conflicts == reported, f"reported {reported}, but check finds {conflicts}"
    # A pattern can be in its own way, and moves by an hour or two at most.
    if command == "optimize" and not (scenario.train_rules or scenario.patterns):
        assert not conflicts + fast_runs, f"left with no limit on lateness: {conflicts + fast_runs}"
    if command != "reschedule":
        _keeps_rules(scenario, result)
    if command in ("insert", "robustify") or (command != "reschedule" and not scenario.possessions):
        # Blank tracks are chosen train by train, and so may differ from one period to the next.
        changed = irregular(scenario) if command in ("optimize", "wash") else set()
        broken = _out_of_step(result) - _out_of_step(scenario) - changed
        assert not broken, f"no longer in their pattern: {broken}"
        assert result.patterns == scenario.patterns
    return result


def _out_of_step(scenario):
    """A portion is on its platform for as long as its train is, which may be out of its own pattern.

    Likewise stock stays until it forms the next train, which the last of a pattern does not.
    """
    ends = {row.portion: row.kind for row in scenario.portions}
    times = []
    for train, calls in by_train(scenario.timetable).items():
        own = [c.model_copy(update={"track": None, "line_track": None}) for c in calls]
        if train in ends:
            at, column = (0, "arrival") if ends[train] == "split" else (-1, "departure")
            own[at] = own[at].model_copy(update={column: None, "min_dwell_s": None})
        if scenario.turnarounds:
            own[-1] = own[-1].model_copy(update={"departure": None, "min_dwell_s": None})
        times += own
    return irregular(scenario.replace(timetable=times))


def _keeps_rules(before, after):
    """No conflict was removed by dropping its rule, and no train runs without its stock."""
    whole = set(after.train_names) - _cut_short(after)
    assert before.station_rules == after.station_rules
    assert {row.possession for row in before.possessions} == {row.possession for row in after.possessions}
    for row in (*before.turnarounds, *before.connections):
        if {row.from_train, row.to_train} <= whole:
            assert row in (*after.turnarounds, *after.connections), f"dropped: {row}"
    needs = [(row.from_train, row.to_train) for row in before.turnarounds if row.max_wait_s is None]
    needs += [(row.train, row.portion) for row in before.portions if row.kind == "split"]
    for first, second in needs:
        assert first in after.train_names or second not in whole, f"{second} runs without {first}"
    assert {r for r in before.portions if {r.train, r.portion} <= whole} == set(after.portions)


def sweeps(scenario, rng):
    """More tolerance never leaves a conflict where less left none, nor cancels more for nothing."""
    if scenario.possessions:
        result = railcap.sweep(scenario, [0, 1800], short_turns=rng.random() < 0.5, **SEARCH).squeeze()
        strict, loose = zip(result.conflicts.values > 0, result.cancelled.values, strict=True)
        assert strict[0] or loose <= strict, f"{strict} became {loose}"


def constructed(scenario, _):
    """A concept's patterns are regular, meet its wishes and have no conflict with each other."""
    try:
        built = railcap.construct(scenario, time_limit_s=2)
    except railcap.NoAnswerError:
        return None
    result = saved_and_loaded(built.scenario)
    conflicts, fast_runs = faults(result)
    assert conflicts == records(built.conflicts), f"reported {built.conflicts}, but check finds {conflicts}"
    new = set(result.train_names) - set(scenario.train_names)
    assert not (fast := [run for run in fast_runs if run.train in new]), f"too fast: {fast}"
    if not scenario.possessions:
        assert not (own := [c for c in built.conflicts if new >= set(c.trains)]), f"in conflict: {own}"
        assert not (broken := irregular(result) & new), f"not in their pattern: {broken}"
        for wish in scenario.wishes:
            assert _is_met(wish, result), f"not met: {wish}"
    return result


def _is_met(wish, scenario):
    """Read off the day's trains."""
    line = next(row for row in scenario.service_lines if row.line == wish.line)
    trains = by_train(scenario.timetable)
    own = [calls for name, calls in trains.items() if name.startswith(f"{wish.line} to ")]
    leaving = [c for calls in own for c in calls[:-1] if c.stop == "commercial"]
    arriving = [c for calls in own for c in calls[1:] if c.stop == "commercial"]
    hour_s = line.from_time // 3600 * 3600
    match wish.wish:
        case "departure":
            times_s = [c.departure - hour_s for c in leaving if c.station == wish.station]
            return all((time_s - 60 * wish.minute) % line.every_s == 0 for time_s in times_s)
        case "whole_minutes":
            return all(c.departure % 60 == 0 for c in leaving)
        case "journey":
            return all(calls[-1].arrival - calls[0].departure <= wish.max_s for calls in own)
        case "dwell":
            return all(c.departure - c.arrival >= wish.min_s for c in leaving if c.station == wish.station)
        case "symmetry":
            return all(
                (a.departure + b.arrival - 2 * hour_s + 60) % line.every_s <= 120
                for a, b in product(leaving, arriving)
                if a.station == b.station and a.train.split("#")[0] != b.train.split("#")[0]
            )
    onward = f"{wish.other_line} to {wish.other_towards}#"
    return any(
        wish.min_s <= b.departure - a.arrival <= wish.max_s
        for a, b in product(arriving, (c for n, calls in trains.items() if onward in n for c in calls[:-1]))
        if a.station == b.station == wish.station
    )


def runs_on_time(scenario, rng):
    """2. A feasible timetable, undisturbed, runs with zero delay."""
    if any(faults(scenario)):
        return
    days = service_days(scenario)
    for day in rng.sample(days, min(2, len(days))):
        result = railcap.simulate(scenario, runs=1, day=day, delay_scale=0, engine="compiled")
        late = result.visit_train.values[(result.arrival_delay_s > 0)[0] | (result.departure_delay_s > 0)[0]]
        assert not len(late), f"late on {day}: {set(late)}"


def disturbed(scenario):
    overrun = {"kind": "overrun", "probability": 0.5, "distribution": "exponential", "mean_s": 900}
    return scenario.replace(delays=HEAVY_DELAYS, possession_delays=[overrun])


def runs_safely(scenario, rng):
    """3. In no simulated run do two parties hold one resource or break a rule, and every train arrives."""
    scenario, options = disturbed(scenario), {"day": rng.choice(service_days(scenario)), "engine": "compiled"}
    days = railcap.simulate(scenario, runs=20, **options)
    assert days.finished.all(), "a train does not arrive"
    trace = railcap.replay(scenario, int(days.knock_on_delay_s.sum("train").argmax("run")), **options)
    assert not (twice := list(_held_twice(scenario, trace))), f"held twice: {twice[0]}"
    _keeps_bans(scenario, days)
    _keeps_ties(scenario, days)


def _held_twice(scenario, trace):
    """Trains that turn into each other or are coupled may share a track, and works may overlap."""
    sharing = {frozenset(pair) for working in workings(scenario) for pair in combinations(working, 2)}
    trains = set(trace.operations.train[trace.operations.kind != "work"])
    coupled = {name for row in scenario.portions for name in (row.portion, row.train)}
    coupled |= {name for working in workings(scenario) if coupled.intersection(working) for name in working}
    sharing |= {frozenset(pair) for pair in combinations(coupled, 2)}
    for _, claims in groupby(trace.claims.sort_values("resource").itertuples(), lambda claim: claim.resource):
        for a, b in combinations(claims, 2):
            if a.start_s >= b.end_s or b.start_s >= a.end_s:
                continue
            pair = frozenset(
                name if name in scenario.train_names else name.rsplit(" (", 1)[0]
                for name in (a.train, b.train)
            )
            may_share = a.train == b.train or pair in sharing or not trains & {a.train, b.train}
            if not may_share:
                yield a, b


def _times_s(days):
    return (
        (days.arrival_delay_s + days.planned_arrival_s).values,
        (days.departure_delay_s + days.planned_departure_s).values,
    )


def _keeps_bans(scenario, days):
    """Trains that neither start nor end at the station are never there together, or not from one side."""
    (arrivals_s, departures_s), train, station = (
        _times_s(days),
        days.visit_train.values,
        days.visit_station.values,
    )
    through = np.flatnonzero((train == np.roll(train, 1)) & (train == np.roll(train, -1)))
    through = through[(through > 0) & (through < len(train) - 1)]
    for rule in scenario.station_rules:
        for a, b in combinations(through[station[through] == rule.station], 2):
            if not rule.meeting or (not rule.overtaking and station[a - 1] == station[b - 1]):
                together = (arrivals_s[:, a] < departures_s[:, b]) & (arrivals_s[:, b] < departures_s[:, a])
                assert not together.any(), f"{train[a]} and {train[b]} break the ban at {rule.station}"


def _keeps_ties(scenario, days):
    """A train waits for its stock, its portion and its connection, unless that wait has a limit."""
    (arrivals_s, departures_s), trains = _times_s(days), by_train(scenario.timetable)
    ties = [
        (row.from_train, row.to_train, getattr(row, "station", trains[row.to_train][0].station), row.min_s)
        for row in (*scenario.turnarounds, *scenario.connections)
        if row.max_wait_s is None
    ]
    for row in scenario.portions:
        pair, at = ((row.train, row.portion), 0) if row.kind == "split" else ((row.portion, row.train), -1)
        ties.append((*pair, trains[row.portion][at].station, row.min_s))
    for first, second, station, min_s in ties:
        feeder, waiter = (
            np.flatnonzero((days.visit_train == name) & (days.visit_station == station))
            for name in (first, second)
        )
        if len(feeder) == len(waiter) == 1:
            gaps_s = departures_s[:, waiter] - arrivals_s[:, feeder]
            is_same_day = (
                abs(days.planned_departure_s[waiter[0]] - days.planned_arrival_s[feeder[0]]) < 40_000
            )
            assert not is_same_day or (gaps_s >= min_s).all(), f"{second} does not wait for {first}"


def engines_agree(scenario, rng, workers=1):
    """4. A seed gives the same results on either engine and any number of workers."""
    scenario, options = disturbed(scenario), {"day": rng.choice(service_days(scenario)), "runs": 2}
    slow = railcap.simulate(scenario, engine="simpy", **options)
    xr.testing.assert_equal(slow, railcap.simulate(scenario, engine="compiled", workers=workers, **options))


def imported(scenario, rng):
    """5. What an import writes, every command accepts. Returns that, for the planning commands."""
    name, read = rng.choice([("feed.zip", railcap.import_gtfs), ("file.railml", railcap.import_railml)])
    with tempfile.TemporaryDirectory() as folder:
        railcap.export(scenario, Path(folder) / name)
        result = saved_and_loaded(read(Path(folder) / name).scenario)
    railcap.assess(result, railcap.simulate(result, runs=2, engine="compiled"))
    return result


def _has_junction(scenario):
    return (
        max(Counter(end for link in scenario.links for end in (link.from_station, link.to_station)).values())
        > 2
    )


def _with_ends(scenario):
    """Blank ends follow from the links' direction. On a plain single track they make no difference."""
    if scenario.pieces or (all(link.tracks == 1 for link in scenario.links) and not _has_junction(scenario)):
        return scenario
    network = Network(scenario)
    links = [
        row.model_copy(
            update={
                column: "ab"[network.end(station, at)]
                for column, station in zip(("from_end", "to_end"), link, strict=False)
            }
        )
        for at, (row, link) in enumerate(zip(scenario.links, network.links, strict=True))
    ]
    return scenario.replace(links=links)


def _shuffled(scenario, rng):
    """A train's rows, a station's tracks and the links of a junction stand in an order that has a meaning."""
    scenario = _with_ends(scenario)
    order = {name: rng.random() for name in (*scenario.train_names, *(s.station for s in scenario.stations))}
    tables = (
        "stations",
        "links",
        "train_types",
        "possessions",
        "connections",
        "turnarounds",
        "station_rules",
    )
    tables = [table for table in tables if table != "links" or not _has_junction(scenario)]
    return scenario.replace(
        timetable=sorted(scenario.timetable, key=lambda call: order[call.train]),
        tracks=sorted(scenario.tracks, key=lambda track: order[track.station]),
        **{table: rng.sample(rows, len(rows)) for table in tables if (rows := scenario.rows(table))},
    )


def _renamed(scenario, rng):
    """The new names of the trains and stations sort the other way round."""
    stations = [row.station for row in scenario.stations]
    new = {name: f"{99 - at}x" for at, name in enumerate(sorted([*scenario.train_names, *stations]))}
    columns = ("train", "portion", "from_train", "to_train", "station", "from_station", "to_station")

    def renamed(row):
        names = {c: new[name] for c in columns if (name := getattr(row, c, None)) in new}
        via = {"via": tuple(map(new.get, row.via))} if hasattr(row, "via") else {}
        return row.model_copy(update=names | via)

    tables = [table.name for table in all_tables()]
    return scenario.replace(**{t: list(map(renamed, rows)) for t in tables if (rows := scenario.rows(t))})


def _turned(scenario, rng):
    """Each link from its other end. Its tracks are then counted from the other side."""
    if scenario.pieces:
        return scenario
    scenario = _with_ends(scenario)
    tracks = {frozenset((link.from_station, link.to_station)): link.tracks for link in scenario.links}

    def mirrored(track, *ends):
        return str(tracks[frozenset(ends)] + 1 - int(track)) if track and frozenset(ends) in tracks else track

    links = [
        link.model_copy(
            update={"from_station": link.to_station, "to_station": link.from_station}
            | {"from_end": link.to_end, "to_end": link.from_end}
        )
        for link in scenario.links
    ]
    possessions = [
        row.model_copy(update={"track": mirrored(row.track, row.from_station, row.to_station)})
        for row in scenario.possessions
    ]
    calls = [
        call.model_copy(update={"line_track": mirrored(call.line_track, call.station, following.station)})
        for call, following in zip(
            scenario.timetable, [*scenario.timetable[1:], scenario.timetable[0]], strict=True
        )
    ]
    return scenario.replace(links=links, possessions=possessions, timetable=calls)


def _at_another_hour(scenario, rng):
    later_s = 3600 * rng.randint(1, 20)

    def moved(rows, *columns):
        return [
            row.model_copy(
                update={c: getattr(row, c) + later_s for c in columns if getattr(row, c) is not None}
            )
            for row in rows
        ]

    return scenario.replace(
        timetable=moved(scenario.timetable, "arrival", "departure"),
        possessions=moved(scenario.possessions, "earliest_start", "latest_start", "start"),
    )


REWRITINGS = {way.__name__[1:]: way for way in (_shuffled, _renamed, _turned, _at_another_hour)}


def _figures(scenario, with_capacity):
    conflicts = Counter((c.kind, c.seconds, c.days) for c in railcap.check(scenario).conflicts)
    if not with_capacity:
        return conflicts, Counter()
    result = railcap.capacity(scenario, day=service_days(scenario)[0])
    names = ("consumption_pct", "busiest_hour_occupancy_pct", "node_consumption_pct")
    return conflicts, Counter(
        (name, pct) for name in names for pct in result[name].fillna(-1).values.round(6).tolist()
    )


def _has_dead_heat(scenario):
    """Of two trains that leave in the same second, the one in the earlier row is the first after a work."""
    times_s = [
        call.departure % DAY_S for calls in by_train(scenario.timetable).values() for call in calls[:-1]
    ]
    return len(set(times_s)) < len(times_s)


def is_indifferent_to(way, scenario, rng):
    """6. The order of rows, the names, the direction of links and the hour change no conflict or capacity.

    With calendars, another hour moves trains from one calendar day's capacity into the next one's.
    """
    with_capacity = way != "at_another_hour" or not calendar_of(scenario).named
    if way == "shuffled" and _has_dead_heat(scenario):
        plain = {"first_train_kmh": None, "second_train_kmh": None}
        scenario = scenario.replace(
            possessions=[row.model_copy(update=plain) for row in scenario.possessions]
        )
    before, after = (_figures(s, with_capacity) for s in (scenario, REWRITINGS[way](scenario, rng)))
    for old, new in zip(before, after, strict=True):
        assert old == new, f"{list(old - new)} became {list(new - old)}"


class Trial:
    """Takes a scenario through the checks. `step` says where it is, and `scenario` with what."""

    def __init__(self, seed):
        self.scenario, self.seed, self.step = mixed_scenario(seed), seed, "check"

    def do(self, step, check, *arguments):
        self.step = step
        return check(*arguments, self.scenario, random.Random(f"{self.seed} {step}"))

    def rewritten(self):
        for way in REWRITINGS:
            self.do(way, is_indifferent_to, way)

    def simulated(self):
        self.do("safe", runs_safely)
        self.do("engines", engines_agree)

    def planned(self):
        """Every planning command in a random order, each on what the one before it returned."""
        for command in random.Random(self.seed).sample(list(COMMANDS), len(COMMANDS)):
            self.scenario = self.do(command, planned, command)
            self.do(f"on time after {command}", runs_on_time)
        self.do("safe after planning", runs_safely)

    def imported(self):
        self.scenario = self.do("import", imported)
        self.planned()

    def swept(self):
        self.do("sweep", sweeps)

    def constructed(self):
        self.scenario = mixed_concept(self.seed)
        if built := self.do("construct", constructed):
            self.scenario = built
            self.do("on time after construct", runs_on_time)
            self.planned()


PARTS = ("rewritten", "simulated", "planned", "imported", "swept", "constructed")
