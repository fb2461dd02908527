"""Reads the sheets of an Excel workbook as text. openpyxl is imported late, since it is slow to load."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from railcap.scenarios.clock import format_clock
from railcap.scenarios.errors import InputError
from railcap.scenarios.files import limits

_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: A date this soon after the workbook's day zero is a time of 24:00 or later.
_LONGEST_TIME = datetime.timedelta(days=40)


class Sheet(NamedTuple):
    """Rows of cells. `faults` says why a cell, by row and column index, has no usable value."""

    file: str
    cells: list[list[str]]
    faults: dict[tuple[int, int], str]
    #: None for a sheet of a workbook.
    separator: str | None = None


def is_workbook(data: bytes, path: Path) -> bool:
    if data.startswith(_OLD_EXCEL_MARK) or path.suffix.lower() == ".ods":
        raise limits.refusal(path, "this kind of workbook is not read; save it as .xlsx, without a password")
    return data.startswith(_ZIP_MARK)


class Workbook:
    def __init__(self, data: bytes, file: str, stack: ExitStack) -> None:
        self._data, self._file, self._stack = data, file, stack
        self._book = self._load(values=False)
        self._results: Any = None
        self.names: list[str] = [sheet.title for sheet in self._book.worksheets]

    def sheet(self, name: str) -> Sheet:
        sheet = Sheet(f"{self._file}, sheet {name}", [], {})
        formulas = []
        for row, cells in enumerate(self._rows(self._book, name)):
            sheet.cells.append([self._text(sheet, row, at, cell) for at, cell in enumerate(cells)])
            formulas += [(row, at) for at, cell in enumerate(cells) if cell.data_type == "f"]
        if formulas:
            self._fill_in_results(sheet, name, formulas)
        return sheet

    def _load(self, values: bool) -> Any:
        import openpyxl

        book = openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=values, keep_links=False
        )
        self._stack.callback(book.close)
        return book

    def _rows(self, book: Any, name: str) -> Iterator[Any]:
        # Some programs state the size of a sheet wrongly, which would cut rows off.
        book[name].reset_dimensions()
        for count, cells in enumerate(book[name].iter_rows()):
            if count > limits.MAX_ROWS:
                raise limits.too_many_rows(self._file, limits.MAX_ROWS)
            yield cells[: limits.MAX_COLUMNS]

    def _fill_in_results(self, sheet: Sheet, name: str, formulas: list[tuple[int, int]]) -> None:
        """Formulas are not worked out here: the result that the spreadsheet saved is taken."""
        self._results = self._results or self._load(values=True)
        results = list(self._rows(self._results, name))
        for row, at in formulas:
            cell = results[row][at]
            sheet.cells[row][at] = self._text(sheet, row, at, cell)
            if cell.value is None and cell.data_type == "n":
                sheet.faults[row, at] = "the formula has no saved result; open the workbook and save it again"

    def _text(self, sheet: Sheet, row: int, at: int, cell: Any) -> str:
        value = cell.value
        if cell.data_type == "e":
            sheet.faults[row, at] = f"the cell holds the error {value}"
        if value is None:
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int | float):
            return _number_text(value, cell.number_format)
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            return _time_text(value, self._book.epoch)
        return unicodedata.normalize("NFC", str(value))


@contextmanager
def open_workbook(data: bytes, file: str) -> Iterator[Workbook]:
    """openpyxl refuses XML entities by itself, since defusedxml is installed."""
    with limits.reading(file), zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_archive(file, archive, limits.MAX_UNPACKED_BYTES)
        if "[Content_Types].xml" not in archive.namelist():
            raise limits.refusal(file, "this zip archive is no workbook; for a feed, use railcap import gtfs")
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            yield Workbook(data, file, stack)
        except InputError:
            raise
        except Exception as error:  # openpyxl has no error of its own for a damaged file.
            raise limits.refusal(file, f"it cannot be read as an Excel workbook: {error}") from error


def _number_text(value: float, number_format: str) -> str:
    """A whole number keeps the leading zeros with which it is shown."""
    if value % 1 == 0:
        return str(int(value)).zfill(len(number_format) if re.fullmatch("0+", number_format) else 0)
    return repr(value)


def _time_text(value: datetime.date | datetime.time | datetime.timedelta, epoch: datetime.datetime) -> str:
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(epoch, value) - epoch
    # Excel counts 1900 as a leap year, so its first weeks lie a day off the epoch.
    day_zero = epoch + datetime.timedelta(days=epoch.year < 1900)
    if isinstance(value, datetime.datetime) and day_zero <= value < day_zero + _LONGEST_TIME:
        value -= day_zero
    if isinstance(value, datetime.timedelta):
        return format_clock(value.total_seconds())
    return str(value).removesuffix(" 00:00:00")
