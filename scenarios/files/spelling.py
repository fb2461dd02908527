"""How headings and table names are matched, and what counts as a slip of the pen."""

import logging
import re
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher

from railcap.scenarios.errors import Problem

log = logging.getLogger(__name__)

_UNITS = r"s|sec|secs|seconds|min|mins|minutes|h|m|km|mi|miles|ft|kmh|km h|kph|mph|ms|ms2|m s2|t|kg|kn|n|pct"
#: Names that people give their own columns and sheets, however much they look like `nodes`.
_EVERYDAY = ("note", "notes")
_SLIP, _ALIKE = 0.82, 0.72


def folded(name: str) -> str:
    """What is left of a name without case, spaces and punctuation: `Length (km)` is `length_km`."""
    return "".join(_words(name))


def near_misses(
    strangers: Iterable[str], absent: Iterable[str], file: str, row: int | None, what: str
) -> Iterator[Problem]:
    """Names that would be ignored though they look like an absent one.

    A misspelling or another unit is a problem. A looser likeness is only worth a warning.
    """
    absent = list(absent)
    for name in (name for name in strangers if folded(name) not in _EVERYDAY):
        if meant := next((known for known in absent if _is_slip(name, known)), None):
            cause = (
                f"there is no {what} {name!r}; did you mean {meant!r}? If not, give it a more distinct name"
            )
            yield Problem(cause, file, row)
        elif meant := next((known for known in absent if _is_alike(name, known)), None):
            log.warning(
                Problem(f"{name!r} is ignored; to be read, the {what} must be called {meant!r}", file, row)
            )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold().replace("²", "2"))


def _without_unit(name: str) -> str:
    return re.sub(rf" ({_UNITS})$", "", " ".join(_words(name)))


def _likeness(name: str, known: str) -> float:
    return SequenceMatcher(None, folded(_without_unit(name))[:100], folded(_without_unit(known))).ratio()


def _is_slip(name: str, known: str) -> bool:
    is_shuffled = sorted(folded(name)) == sorted(folded(known))
    return is_shuffled or (_likeness(name, known) >= _SLIP and not _adds_words(name, known))


def _adds_words(name: str, known: str) -> bool:
    return set(_without_unit(known).split()) < set(_without_unit(name).split())


def _is_alike(name: str, known: str) -> bool:
    is_spelt_out = len(known) > 2 and folded(name).startswith(folded(_without_unit(known)))
    return is_spelt_out or _likeness(name, known) >= _ALIKE or _adds_words(name, known)
