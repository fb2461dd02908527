"""One seeded generator of small scenarios that mix all features at random."""

import random
from itertools import pairwise

import networkx as nx

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.exchange.as_layout import as_layout
from railcap.scenarios.model.line import Connection, Turnaround
from railcap.scenarios.model.pattern_rules import PatternRules
from railcap.scenarios.model.scenario import Scenario, Settings

TYPES = (
    {"type": "express", "category": "long_distance", "length_m": 200, "max_speed_kmh": 160},
    {"type": "local", "category": "regional", "length_m": 80, "max_speed_kmh": 120},
    {"type": "freight", "category": "freight", "length_m": 700, "max_speed_kmh": 80},
)
SYSTEMS = ("distant", "three_aspect", "four_aspect", "etcs_l2", "moving_block")
WEEK = (None, "daily", "Mon-Fri", "Sat-Sun", "Mon Wed Fri", "Sun")
DATED = (None, "all", "early", "late", "Mon-Fri")
CALENDARS = (
    {"calendar": "all", "from_date": "2025-03-06", "to_date": "2025-03-10"},
    {"calendar": "early", "from_date": "2025-03-06", "to_date": "2025-03-07"},
    {"calendar": "late", "from_date": "2025-03-08", "to_date": "2025-03-10"},
)
#: The time in which the trains start.
SPAN_S = 5400


def mixed_scenario(seed):
    """A draft with conflicts on three to six stations.

    Half cross midnight, a third have patterns, and a third are layouts: drawn, or exported from tables.
    """
    generator = _Generator(seed)
    return generator.laid_out(generator.scenario())


def mixed_concept(seed):
    """One or two lines with wishes, on such a railway. A few of its trains and its possessions stay."""
    generator = _Generator(seed, most_trains=2)
    scenario = generator.laid_out(generator.scenario())
    lines = [generator.service_line(f"L{number}") for number in range(generator.rng.randint(1, 2))]
    return scenario.replace(service_lines=lines, wishes=list(generator.wishes(lines)))


class _Generator:
    def __init__(self, seed, most_trains=7):
        self.seed, self.rng = seed, random.Random(seed)
        rng = self.rng
        self.stations = [f"S{number}" for number in range(rng.randint(3, 6))]
        self.network = nx.Graph()
        for at, station in enumerate(self.stations[1:], start=1):
            self.network.add_edge(self.stations[at - 1 if self.chance(0.75) else rng.randrange(at)], station)
        if self.chance(0.2):
            self.network.add_edge(*rng.sample(self.stations, 2))
        self.system = rng.choice([*SYSTEMS[:-1], *SYSTEMS])
        # Moving block takes many operations to the kilometre.
        longest_km = 2 if self.system == "moving_block" else 9
        for link in self.network.edges.values():
            link.update(length_km=rng.randint(2, longest_km), tracks=rng.choice([1, 1, 1, 2, 2, 4]))
        self.start_s = rng.choice([6 * 3600, DAY_S - SPAN_S // 2])
        self.days = rng.choice([(None,), (None,), WEEK, DATED])
        self.every_min = rng.choice([30, 60]) if self.chance(0.35) else None
        self.count = rng.randint(
            min(3, most_trains - 1), min(4, most_trains) if self.every_min else most_trains
        )
        self.trains, self.turnarounds, self.portions, self.repeats = {}, [], [], {}

    def chance(self, probability):
        return self.rng.random() < probability

    def scenario(self):
        rng = self.rng
        for number in range(self.count):
            self.add_train(f"T{number}")
        self.leave_patterns()
        settings = {
            "name": f"mixed {self.seed}",
            "signalling": {"system": self.system},
            "running": {"trust_timetable": self.chance(0.2)},
            "dispatch": {"rule": rng.choice(["planned", "first_come", "priority"])},
        }
        tracks = [track for station in self.stations for track in self.tracks(station)]
        freight = TYPES[2] | {"early_departure_s": rng.choice([0, 0, 300])}
        scenario = Scenario(
            settings=Settings.model_validate(settings),
            stations=[self.station(name) for name in self.stations],
            tracks=tracks,
            links=[self.link(*ends) for ends in self.network.edges],
            train_types=[TYPES[0], TYPES[1] | {"reversal_s": rng.choice([None, 120])}, freight],
            calendars=CALENDARS if self.days is DATED else (),
            timetable=[call for name in self.trains for call in self.written(name)],
            portions=self.portions,
            diversions=list(self.diversions()),
            train_rules=[self.train_rule(name) for name in self.trains if self.chance(0.06)],
            station_rules=[
                {"station": name, rng.choice(["meeting", "overtaking"]): False}
                for name in self.stations
                if self.chance(0.2)
            ],
            possessions=[self.possession(f"P{n}", tracks) for n in range(rng.choice([0, 1, 1, 2]))],
        )
        rules = PatternRules(scenario.timetable, scenario.patterns)
        ties = {
            "turnarounds": [Turnaround(**row) for row in self.turnarounds],
            "connections": [Connection(**row) for row in self.connections()],
        }
        return scenario.replace(
            **{
                table: [row for row in rows if not rules.are_named_in([row]) or rules.joins_trains(row)]
                for table, rows in ties.items()
            }
        )

    def laid_out(self, scenario):
        is_row = set(self.network.edges) == set(pairwise(self.stations))
        if is_row and self.chance(0.35):
            return self.drawn(scenario)
        return as_layout(scenario) if self.chance(0.2) else scenario

    def drawn(self, scenario):
        """Stations of real length. All lines and tracks at one end of a station meet in one switch."""
        pieces, signals = [], []

        def add(name, start, end, length_m, **columns):
            pieces.append({"piece": name, "from": start, "to": end, "length_m": length_m} | columns)

        for row in scenario.tracks:
            at, own = row.station, f"{row.station}.{row.track}"
            throat = {"station": at, "speed_kmh": None if row.track == "1" else 60}
            add(f"{own}w", f"{at}w", f"{own}p", 60, **throat)
            add(own, f"{own}p", f"{own}q", row.length_m or 750, station=at, track=row.track)
            add(f"{own}e", f"{own}q", f"{at}e", 60, **throat)
        add("west end", "W", f"{self.stations[0]}w", 50)
        add("east end", f"{self.stations[-1]}e", "E", 50)
        links = []
        for row in scenario.links:
            west, east = sorted((row.from_station, row.to_station))
            tracks = min(row.tracks, 2)
            links.append({"from": west, "to": east, "length_km": row.length_km, "tracks": tracks})
            for line in range(tracks):
                nodes = [f"{west}e", *(f"{west}-{line}-{n}" for n in range(1, row.blocks + 1)), f"{east}w"]
                for ends in pairwise(nodes):
                    add(name := ":".join(ends), *ends, (1000 * row.length_km - 800) // (row.blocks + 1))
                    signals += [{"signal": f"{name}@{node}", "node": node, "piece": name} for node in ends]
        return scenario.replace(
            stations=[row.model_copy(update={"turnout_kmh": None}) for row in scenario.stations],
            tracks=(),
            links=links,
            nodes=[
                {"node": node} for node in dict.fromkeys(p[end] for p in pieces for end in ("from", "to"))
            ],
            pieces=pieces,
            signals=signals,
        )

    def written(self, name):
        first, *others = self.trains[name]
        if not self.repeats.get(name):
            return [first, *others]
        until_s = first["departure"] + 60 * self.every_min * (self.repeats[name] - 1)
        return [first | {"every_min": self.every_min, "until": until_s}, *others]

    def train_rule(self, name):
        rules = ({"locked": True}, {"tolerance_s": 600}, {"cancellable": False}, {"weight": 5})
        return {"train": name} | self.rng.choice(rules)

    def diversions(self):
        """Around the first link of a circle."""
        for first, *others, last in nx.cycle_basis(self.network):
            yield {"from": first, "to": last, "via": others}

    def service_line(self, name):
        rng = self.rng
        route = nx.shortest_path(self.network, *rng.sample(self.stations, 2))
        return {
            "line": name,
            "type": rng.choice(TYPES[:2])["type"],
            "stops": [at for at in route if at in (route[0], route[-1]) or self.chance(0.7)],
            "every_min": rng.choice([20, 30, 60, 60]),
            "from_time": self.start_s,
            "until": self.start_s + 2 * 3600,
            "days": rng.choice(self.days),
            "turnaround_s": rng.choice([180, 600]),
            "keep_track": self.chance(0.7),
            "one_way": self.chance(0.1),
        }

    def wishes(self, lines):
        rng, (one, other) = self.rng, (lines[0], lines[-1])
        stops, line = one["stops"], {"line": one["line"]}
        wishes = [
            line | {"wish": "departure", "station": stops[0], "minute": rng.randrange(60)},
            line | {"wish": "whole_minutes"},
            line | {"wish": "journey", "max_s": rng.choice([900, 2400])},
            *(line | {"wish": "dwell", "station": at, "min_s": 150} for at in stops[1:-1][:1]),
            *[line | {"wish": "symmetry"}] * (not one["one_way"]),
        ]
        if one is not other and stops[-1] in other["stops"][:-1]:
            change = {"other_line": other["line"], "station": stops[-1], "min_s": 180, "max_s": 600}
            yield line | {"wish": "connection", "other_towards": other["stops"][-1]} | change
        yield from (wish for wish in wishes if self.chance(0.3))

    def station(self, name):
        return {
            "station": name,
            "lat": 60 + 0.03 * int(name[1]),
            "lon": 15 + 0.02 * (int(name[1]) % 2),
            "arrival_separation_s": 90 if self.chance(0.15) else None,
            "turnout_kmh": 60 if self.chance(0.2) else None,
            "flyover": self.network.degree[name] > 2 and self.chance(0.3),
        }

    def tracks(self, station):
        widest = max(link["tracks"] for link in self.network[station].values())
        count = max(widest, self.rng.choice([1, 2, 2, 3]))
        lengths_m = [self.rng.choice([None, None, 400, 800]) for _ in range(count)]
        return [{"station": station, "track": str(n), "length_m": m} for n, m in enumerate(lengths_m, 1)]

    def link(self, a, b):
        ends = dict(zip(("from", "to"), (a, b) if self.chance(0.7) else (b, a), strict=True))
        return (self.network.edges[a, b] | ends) | {
            "blocks": self.rng.randint(1, 3),
            "speed_kmh": self.rng.choice([90, 140]),
            "both_ways": True if self.chance(0.15) else None,
            "system": self.rng.choice(SYSTEMS[:-1]) if self.chance(0.1) else None,
        }

    def time_s(self):
        """A time after midnight is written on either day."""
        time_s = self.start_s + self.rng.randrange(SPAN_S)
        return time_s % DAY_S if self.chance(0.7) else time_s

    def add_train(self, name):
        """It may be formed from the train before it, or split off that, or join it."""
        rng, before = self.rng, next(reversed(self.trains.values()), None)
        tie = rng.choice(["turnaround"] * 2 + ["split", "join"] + [None] * 5) if before else None
        stops = [call for call in before[1:-1] if call["stop"] == "commercial"] if before else []
        stops = [call for call in stops if [c["station"] for c in before].count(call["station"]) == 1]
        self.repeats[name] = self.repeats.get(before[0]["train"]) if before else None
        joins = any(row["kind"] == "join" and row["portion"] == before[0]["train"] for row in self.portions)
        if tie == "turnaround" and not joins:
            end, (max_wait_s, keep) = (
                before[-1],
                rng.choice([(None, True)] * 2 + [(None, False), (600, False)]),
            )
            start_s = end["departure"] + rng.choice([200, 900])
            self.trains[name] = self.calls(
                name, self.route(end["station"]), start_s, end["days"], end["type"]
            )
            pair = {"from_train": end["train"], "to_train": name}
            self.turnarounds.append(pair | {"min_s": 300, "max_wait_s": max_wait_s, "keep_track": keep})
        elif tie in ("split", "join") and stops:
            self.add_portion(name, tie, rng.choice(stops))
        else:
            route = self.route(rng.choice(self.stations))
            self.trains[name] = self.calls(name, route, self.time_s(), rng.choice(self.days))
            self.repeats[name] = rng.choice([None, 2, 3, 3]) if self.every_min else None

    def leave_patterns(self):
        """Some single trains form the first train of a pattern, or are formed by it."""
        rng = random.Random(f"single {self.seed}")
        named = [name for row in (*self.turnarounds, *self.portions) for name in row.values()]
        for row in self.turnarounds:
            single, other = rng.sample(["from_train", "to_train"], 2)
            if self.repeats.get(row[other]) and named.count(row[single]) == 1 and rng.random() < 0.5:
                self.repeats[row[single]], row[other] = None, f"{row[other]}#1"

    def add_portion(self, name, kind, call):
        route = self.route(call["station"])[:: 1 if kind == "split" else -1]
        calls = self.calls(name, route, 0, call["days"], "local")
        gap_s = self.rng.choice([60, 240, 600])
        start_s = (
            call["arrival"] + gap_s if kind == "split" else call["departure"] - gap_s - calls[-1]["arrival"]
        )
        if start_s >= 0:
            self.trains[name] = [
                c | {key: c[key] + start_s for key in ("arrival", "departure")} for c in calls
            ]
            self.portions.append({"portion": name, "kind": kind, "train": call["train"], "min_s": 120})

    def route(self, start):
        """Some trains reverse, and go part of the way back."""
        end = self.rng.choice([station for station in self.stations if station != start])
        route = nx.shortest_path(self.network, start, end)
        return route + route[-2::-1][: self.rng.randint(1, 3)] if self.chance(0.15) else route

    def calls(self, name, route, clock_s, days, kind=None):
        """A few trains are timed faster than they can run."""
        rng, calls = self.rng, []
        kind = kind or rng.choice(TYPES)["type"]
        pace, start_s = (0.8, 0) if self.chance(0.07) else (1, 240 if kind == "freight" else 90)
        for at, station in enumerate(route):
            if at:
                length_km = self.network.edges[route[at - 1], station]["length_km"]
                clock_s += round(pace * length_km * rng.uniform(45, 60)) + start_s
            turns = 0 < at < len(route) - 1 and route[at - 1] == route[at + 1]
            stop = rng.choice(["pass", "pass", "commercial", "commercial", "technical"])
            if turns or at in (0, len(route) - 1):
                stop = "commercial"
            dwell_s = (
                (1000 if kind == "freight" else 400)
                if turns
                else 0
                if stop == "pass"
                else rng.choice([0, 60, 300, 600])
            )
            dwell_s *= 0 < at < len(route) - 1 or self.chance(0.1)
            times = {"arrival": clock_s, "departure": (clock_s := clock_s + dwell_s)}
            calls.append(
                {"train": name, "type": kind, "station": station, "stop": stop, "days": days} | times
            )
        return calls

    def connections(self):
        """Each joins trains that are there within half an hour, on the same day or across midnight."""
        pairs = [
            (arrival, departure)
            for feeder, waiter in pairwise(self.rng.sample(list(self.trains.values()), len(self.trains)))
            for arrival in _stops_once(feeder[1:])
            for departure in _stops_once(waiter[:-1])
            if arrival["station"] == departure["station"]
            and (departure["departure"] - arrival["arrival"]) % DAY_S < 1800
        ]
        for arrival, departure in pairs[:2]:
            trains = {"from_train": arrival["train"], "to_train": departure["train"]}
            wait = {"min_s": self.rng.choice([120, 600]), "max_wait_s": self.rng.choice([None, 300])}
            yield trains | wait | {"station": arrival["station"]}

    def possession(self, name, tracks):
        rng, start_s = self.rng, self.time_s()
        row = {
            "possession": name,
            "earliest_start": start_s,
            "latest_start": start_s + rng.choice([0, 0, 1800]),
            "duration_min": rng.choice([10, 30, 90]),
            "days": rng.choice(self.days),
        }
        if self.chance(0.25):
            track = rng.choice(tracks)
            return row | {"from": track["station"], "track": track["track"]}
        a, b = rng.choice(list(self.network.edges))
        row |= {"from": a, "to": b}
        if self.network.edges[a, b]["tracks"] > 1 and self.chance(0.7):
            row |= {"track": rng.choice("12"), "neighbour_kmh": rng.choice([None, 50])}
        if self.chance(0.3):
            row |= {"first_train_kmh": 40, "second_train_kmh": rng.choice([None, 60])}
        return row


def _stops_once(calls):
    stations = [call["station"] for call in calls]
    return [call for call in calls if call["stop"] == "commercial" and stations.count(call["station"]) == 1]
