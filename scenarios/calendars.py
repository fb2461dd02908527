"""The days on which trains run, as bit masks over the timetable period."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.errors import InputError, Problem, unknown
from railcap.scenarios.graph.structure import Days
from railcap.scenarios.model.scenario import Scenario

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MAX_PERIOD_DAYS = 3660
_WORDS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}


@dataclass(frozen=True)
class Calendar:
    """The timetable period. Bit `d` of a mask is its day `d`.

    It is a single day when nothing names any days, a week that repeats when only weekdays are named,
    and otherwise runs from the first date named to the last.
    """

    length: int = 1
    first_date: datetime.date | None = None
    named: dict[str, int] = field(default_factory=dict)

    @property
    def every_day(self) -> int:
        return (1 << self.length) - 1

    @property
    def is_week(self) -> bool:
        return self.first_date is None and self.length == len(WEEKDAYS)

    def mask(self, days: str | None) -> int:
        """The days meant by a calendar's name or by weekdays. Raises ValueError for anything else."""
        if days is None:
            return self.every_day
        if days in self.named:
            return self.named[days]
        weekdays = parse_weekdays(days)
        if weekdays is None:
            raise ValueError(f"{unknown('calendar', days, self.named)} (weekdays are written Mon-Fri Sun)")
        return self.on_weekdays(weekdays)

    def on_weekdays(self, weekdays: set[int]) -> int:
        first = self.first_date.weekday() if self.first_date else 0
        return sum(1 << day for day in range(self.length) if (first + day) % 7 in weekdays)

    def label(self, day: int) -> str:
        """A day of the period as a date or a weekday."""
        return str(self.first_date + datetime.timedelta(day)) if self.first_date else WEEKDAYS[day].title()

    def day(self, text: str) -> int:
        """The day of the period that a date or a weekday names; for a weekday, its first."""
        weekdays = parse_weekdays(text)
        if weekdays is not None and len(weekdays) == 1 and (mask := self.on_weekdays(weekdays)):
            return (mask & -mask).bit_length() - 1
        try:
            date = datetime.date.fromisoformat(text)
        except ValueError:
            raise InputError(f"{text!r} is not a date (YYYY-MM-DD) or a weekday of the period") from None
        day = (date - self.first_date).days if self.first_date else date.weekday()
        if not 0 <= day < self.length:
            raise InputError(f"{text} is outside the period {self.label(0)} to {self.label(self.length - 1)}")
        return day

    def meetings(self, masks: Sequence[int], is_work: Sequence[bool], span_s: int) -> Days:
        """Count the days that parties share, for times that reach up to `span_s`."""
        groups: dict[tuple[int, bool], int] = {}
        group = [groups.setdefault(key, len(groups)) for key in zip(masks, is_work, strict=True)]
        runs = np.array([[mask >> day & 1 for day in range(self.length)] for mask, _ in groups], dtype=float)
        runs = runs.reshape(len(groups), self.length)
        # Half a day of room, since the optimizer may move a train across midnight.
        max_shift = 0 if self.length == 1 else max(1, (span_s + DAY_S // 2) // DAY_S)
        shifts = range(-max_shift, max_shift + 1)
        shared = np.stack([runs @ self._days_later(runs, shift).T for shift in shifts], axis=-1)
        works = np.array([work for _, work in groups], dtype=bool)
        shared[np.ix_(works, works)] = 0
        count = np.array([mask.bit_count() for mask in masks], dtype=np.int64)
        return Days(np.array(group, dtype=np.int64), shared.astype(np.int64), max_shift, count)

    def _days_later(self, runs: np.ndarray, shift: int) -> np.ndarray:
        later = np.roll(runs, -shift, axis=1)
        if not self.is_week:
            target = np.arange(self.length) + shift
            later[:, (target < 0) | (target >= self.length)] = 0
        return later


def parse_weekdays(text: str) -> set[int] | None:
    """Read `Mon-Fri Sun`, `daily`, `1-5`, `12345` or `1111100`, with Monday as 0; None if it is none."""
    text = re.sub(r"\s*[-–]\s*", "-", text.strip().lower())
    if re.fullmatch(r"[01]{7}", text):
        return {day for day, digit in enumerate(text) if digit == "1"}
    if re.fullmatch(r"[1-7]+", text):
        return {int(digit) - 1 for digit in text}
    found: set[int] = set()
    for part in re.split(r"[\s,;|+]+", text):
        ends = [_weekday(word) for word in _WORDS.get(part, part).split("-")]
        first, last = ends[0], ends[-1]
        if first is None or last is None or len(ends) > 2:
            return None
        found.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return found


def _weekday(word: str) -> int | None:
    if re.fullmatch(r"[1-7]", word):
        return int(word) - 1
    return next((day for day, name in enumerate(WEEKDAYS) if len(word) > 1 and name.startswith(word)), None)


def calendar_of(scenario: Scenario) -> Calendar:
    """Work out the period and the named calendars, and check every `days` cell against them."""
    users = [
        (t, i, r.days) for t in ("timetable", "possessions") for i, r in enumerate(scenario.rows(t)) if r.days
    ]
    if not users:
        return Calendar()
    dates = [date for rule in scenario.calendars for date in (rule.from_date, rule.to_date) if date]
    calendar = Calendar((max(dates) - min(dates)).days + 1, min(dates)) if dates else Calendar(len(WEEKDAYS))
    if calendar.length > MAX_PERIOD_DAYS:
        cause = f"the calendars span {min(dates)} to {max(dates)}; the limit is {MAX_PERIOD_DAYS} days"
        raise InputError(Problem(cause, "calendars"))
    problems = [
        p for index in range(len(scenario.calendars)) if (p := _apply_rule(scenario, index, calendar))
    ]
    for table, index, days in {days: (table, index, days) for table, index, days in reversed(users)}.values():
        try:
            calendar.named[days] = calendar.mask(days)
        except ValueError as error:
            problems.append(scenario.problem(table, index, "days", str(error)))
    if problems:
        raise InputError(*problems)
    return calendar


def _apply_rule(scenario: Scenario, index: int, calendar: Calendar) -> Problem | None:
    rule = scenario.calendars[index]
    before = calendar.named.setdefault(rule.calendar, 0 if rule.runs else calendar.every_day)
    weekdays = parse_weekdays(rule.weekdays or "daily")
    if weekdays is None:
        return scenario.problem("calendars", index, "weekdays", f"{rule.weekdays!r} is not like Mon-Fri Sun")
    mask = calendar.on_weekdays(weekdays)
    if calendar.first_date and (last_date := rule.to_date or rule.from_date):
        first, last = (
            (d - calendar.first_date).days for d in (rule.from_date or calendar.first_date, last_date)
        )
        if last < first:
            return scenario.problem("calendars", index, "to_date", "it is before from_date")
        mask &= (1 << last + 1) - (1 << first)
    calendar.named[rule.calendar] = before | mask if rule.runs else before & ~mask
    return None


def train_days(scenario: Scenario, calendar: Calendar) -> dict[str, int]:
    """Each train's mask. `days` may stand on any of its rows, but only with one value."""
    days: dict[str, str] = {}
    for index, call in enumerate(scenario.timetable):
        if call.days and days.setdefault(call.train, call.days) != call.days:
            cause = f"train {call.train} already runs on {days[call.train]!r}"
            raise InputError(scenario.problem("timetable", index, "days", cause))
    return {train: calendar.mask(days.get(train)) for train in scenario.train_names}


def on_day(scenario: Scenario, day: str | None = None) -> tuple[Scenario, str | None]:
    """The trains and possessions of one service day, and that day's label; None without calendars.

    With no `day`, it takes the one with most possessions and then most trains.
    """
    calendar = calendar_of(scenario)
    if not calendar.named:
        return scenario, None
    trains = train_days(scenario, calendar)
    works = {row.possession: calendar.mask(row.days) for row in reversed(scenario.possessions) if row.days}

    def load(bit: int) -> tuple[int, int]:
        return sum(m >> bit & 1 for m in works.values()), sum(m >> bit & 1 for m in trains.values())

    chosen = (
        calendar.day(day) if day else max(range(calendar.length), key=lambda d: (load(d)[1] > 0, load(d)))
    )

    def idle(masks: dict[str, int]) -> list[str]:
        return [name for name, mask in masks.items() if not mask >> chosen & 1]

    running = scenario.without_trains(idle(trains)).without_possessions(idle(works))
    if not running.timetable:
        raise InputError(f"no train runs on {calendar.label(chosen)}")
    undated = {
        table: [row.model_copy(update={"days": None}) for row in running.rows(table)]
        for table in ("timetable", "possessions")
    }
    return replace(running, calendars=(), **undated), calendar.label(chosen)  # type: ignore[arg-type]
