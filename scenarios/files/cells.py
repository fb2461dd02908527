"""Numbers and dates as people write them. What could be read in two ways is refused."""

import datetime
import re
from collections.abc import Iterable

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' \u202f’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
#: The true minus sign, and the full-width digits of East Asian keyboards.
_PLAIN = str.maketrans("−．０１２３４５６７８９", "-.0123456789")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})([-/.]?)(?P<month>\d\d)\2(?P<day>\d\d)")
_DAY_FIRST = re.compile(r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})")


def decimal_mark(numbers: Iterable[str], separator: str | None) -> str | None:
    """The mark that a table's numbers show, or else that its separator implies; None if they show both."""
    marks = {
        match[1] for text in numbers if (match := _DECIMAL.fullmatch(text)) and not _EITHER.fullmatch(text)
    }
    if len(marks) > 1:
        return None
    return marks.pop() if marks else "," if separator == ";" else "."


def plain_number(text: str, mark: str | None) -> str:
    """Respell a number with a decimal point and no grouping. Raises ValueError if it is ambiguous."""
    if not text.isascii():
        text = text.translate(_PLAIN)
    if text.isdecimal():
        return text
    if (either := _EITHER.fullmatch(text)) and either[1] != mark:
        whole, decimal = text.replace(either[1], ""), text.replace(either[1], mark or ".")
        decimal = decimal.removesuffix("0") if text.endswith("0") else f"{decimal}0"
        raise ValueError(
            f"{text!r} is ambiguous, since {either[1]!r} may mark thousands or decimals; "
            f"write {whole} or {decimal}"
        )
    if not either and (grouped := _GROUPED.fullmatch(text)):
        return grouped[1].replace(grouped[2], "") + (f".{grouped[3]}" if grouped[3] else "")
    return text.replace(",", ".") if _DECIMAL.fullmatch(text) else text


def parse_date(text: str) -> datetime.date:
    """Read `2025-01-15`, `20250115` or `15.1.2025`. Raises ValueError for anything else."""
    match = _YEAR_FIRST.fullmatch(text) or _DAY_FIRST.fullmatch(text)
    if not match:
        why = "may have its day or its month first" if re.match(r"\d\d?[/-]\d", text) else "is not a date"
        raise ValueError(f"{text!r} {why}; write it as YYYY-MM-DD")
    try:
        return datetime.date(int(match["year"]), int(match["month"]), int(match["day"]))
    except ValueError:
        raise ValueError(f"there is no date {text!r}") from None
