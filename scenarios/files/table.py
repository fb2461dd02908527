"""The one reader of tables, whether they stand in a CSV file or on a sheet of a workbook."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from railcap.scenarios.errors import InputError, Problem, unknown
from railcap.scenarios.files import limits
from railcap.scenarios.files.atomic import PathLike
from railcap.scenarios.files.decoding import decode
from railcap.scenarios.files.spelling import folded, near_misses
from railcap.scenarios.files.workbook import Sheet, is_workbook, open_workbook

#: The header is looked for this far down, below titles and empty rows.
HEADER_ROWS = 50
#: A line with one cell that begins so is a comment, or the fence around a pasted table.
_REMARKS = ("# ", "```")
_SEPARATORS = ",;\t|"
#: The two ways to keep text from being taken for a formula or a number: '=A1 and ="007".
_GUARDED = re.compile(r"""'('*[=+@-].*)|="([^"]*)\"""", re.DOTALL)


@dataclass(frozen=True)
class TextTable:
    """The wanted columns of a table, as text.

    `records[i]` maps column names to the trimmed cells that are not blank, and stood on `rows[i]`.
    `columns` are the wanted columns that the header has. `problems` are those of single rows and headings.
    """

    file: str
    columns: tuple[str, ...]
    records: list[dict[str, str]]
    rows: list[int]
    separator: str | None
    problems: list[Problem]


def read_table(path: PathLike, required: Sequence[str], optional: Sequence[str] = ()) -> TextTable:
    """Read the named columns of a CSV file, or of the first sheet that has them. Raises InputError."""
    source = file_source(Path(path), [*required, *optional])
    table = parse_table(source, required, optional)
    if table.problems:
        raise InputError(*table.problems)
    return table


def file_source(path: Path, columns: Sequence[str]) -> Sheet:
    data = limits.read_bytes(path)
    if not is_workbook(data, path):
        return csv_sheet(decode(data, str(path)), str(path), columns)
    with open_workbook(data, str(path)) as workbook:
        return max(map(workbook.sheet, workbook.names), key=lambda sheet: _header(sheet.cells, columns)[0])


def csv_sheet(text: str, file: str, columns: Sequence[str]) -> Sheet:
    """Split CSV text at the separator that brings out most of the columns."""
    if max(text.count("\n"), text.count("\r")) > limits.MAX_ROWS + HEADER_ROWS:
        raise limits.too_many_rows(file, limits.MAX_ROWS)
    separator = max(_SEPARATORS, key=lambda each: _separator_score(text[:100_000], each, columns))
    cells: list[list[str]] = []
    try:
        for row in _split(text, separator):
            if len(row) > limits.MAX_COLUMNS and any(row[limits.MAX_COLUMNS :]):
                raise limits.refusal(file, f"the limit is {limits.MAX_COLUMNS} columns", len(cells) + 1)
            cells.append(row[: limits.MAX_COLUMNS])
    except csv.Error as error:
        cause = f'a quotation mark (") is not closed or stands inside a cell ({error})'
        raise limits.refusal(file, cause, len(cells) + 1) from None
    return Sheet(file, cells, {}, separator)


def parse_table(sheet: Sheet, required: Sequence[str], optional: Sequence[str] = ()) -> TextTable:
    """Find the header and pick out the columns. Raises InputError only when no row can be understood."""
    if not any(cell.strip() for row in sheet.cells for cell in row):
        return TextTable(sheet.file, (), [], [], sheet.separator, [])
    is_csv = sheet.separator is not None
    _, top = _header(sheet.cells, [*required, *optional])
    header = [cell.strip() for cell in sheet.cells[top]]
    places, problems = _places(header, required, optional, sheet.file, top + 1)
    table = TextTable(sheet.file, tuple(places), [], [], sheet.separator, problems)
    for number, cells in enumerate(islice(sheet.cells, top + 1, None), start=top + 2):
        if cells == sheet.cells[top] or (len(cells) == 1 and cells[0].startswith(_REMARKS)):
            continue
        if is_csv and any(cell.strip() for cell in cells[len(header) :]):
            cause = f"it has more cells than the header; put a cell that holds {sheet.separator!r} in quotes"
            problems.append(Problem(cause, sheet.file, number))
        if record := {
            name: text
            for name, at in places.items()
            if at < len(cells) and (text := _text(cells[at], is_csv))
        }:
            table.records.append(record)
            table.rows.append(number)
    names = {at: name for name, at in places.items()}
    problems += [
        Problem(cause, sheet.file, row + 1, names[at])
        for (row, at), cause in sheet.faults.items()
        if row > top and at in names
    ]
    return table


def _split(text: str, separator: str) -> Iterator[list[str]]:
    # Spaces after a closing quote are harmless, but would trip the strict mode that finds unclosed quotes.
    text = re.sub(rf'(?<=[^"{separator}\s])" +(?=[{separator}\r\n]|$)', '"', text) if '" ' in text else text
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)


def _separator_score(text: str, separator: str, columns: Sequence[str]) -> tuple[int, int]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(_split(text, separator), HEADER_ROWS))
    found, top = _header(rows, columns)
    return found, len(rows[top]) if rows else 0


def _header(rows: Sequence[Sequence[str]], columns: Sequence[str]) -> tuple[int, int]:
    """How many of the columns the best row names, and its index. Of equal rows the fullest wins."""
    wanted = set(map(folded, columns))
    scores = [(len(wanted.intersection(map(folded, row))), sum(map(bool, row))) for row in rows[:HEADER_ROWS]]
    best = max(scores, default=(0, 0))
    return best[0], scores.index(best) if scores else 0


def _places(
    header: Sequence[str], required: Sequence[str], optional: Sequence[str], file: str, row: int
) -> tuple[dict[str, int], list[Problem]]:
    headings = [folded(cell) for cell in header]
    places = {
        name: headings.index(folded(name)) for name in (*required, *optional) if folded(name) in headings
    }
    strangers = [cell for at, cell in enumerate(header) if cell and at not in places.values()]
    fatal = [Problem(_missing(name, strangers), file, row) for name in required if name not in places] + [
        Problem("two columns have this heading", file, row, name)
        for name in places
        if headings.count(folded(name)) > 1
    ]
    if fatal:
        raise InputError(*fatal)
    return places, list(near_misses(strangers, (n for n in optional if n not in places), file, row, "column"))


def _missing(column: str, strangers: Sequence[str]) -> str:
    cause = unknown("column", column, strangers)
    if cause.endswith("?") or not strangers:
        return cause.replace("did you mean", "is it the one headed")
    return f"{cause}; the other headings are {', '.join(repr(cell[:40]) for cell in strangers[:12])}"


def _text(cell: str, is_csv: bool) -> str:
    text = cell.strip().strip("\u200b")
    if is_csv and text[:1] in "'=" and (guarded := _GUARDED.fullmatch(text)):
        return guarded[1] or guarded[2]
    return text.replace("\xa0", " ")
