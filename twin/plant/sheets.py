"""Small spreadsheets that a plant file names: CSV or xlsx as rows of cells, and cells as numbers."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from connectors.errors import InputError
from twin.settings.fields import Table

MOST_BYTES = 20_000_000
_MOST_UNPACKED_BYTES = 60_000_000
_MOST_ROWS, _MOST_COLUMNS, _MOST_ROWS_ABOVE = 100_000, 100, 30
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ERROR = re.compile(r"#[\w/]{2,12}[!?]|#N/A|#{3,}")  # as spreadsheets export them, in any language
_NUMBER = {  # by decimal mark
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class SheetFile(Table):
    """A spreadsheet beside the plant file."""

    file: str = Field(min_length=1)
    """CSV or xlsx."""
    sheet: str | None = None
    """Needed if several sheets of a workbook have the headings."""
    encoding: str | None = None
    """Of a CSV file that is not UTF-8, such as "cp1252"."""
    decimal: Literal["point", "comma"] | None = None
    """Needed if no number shows which mark is the decimal one."""
    columns: dict[str, str] = Field(default_factory=dict)
    """What a heading stands for, such as { "Pipe RL" = "elevation" }; "" leaves its column out."""
    distance_unit: str | None = None
    """Of a profile, where the heading has none."""
    elevation_unit: str | None = None
    skip_no_data: bool = False
    """Leave out the points of a profile that have no elevation."""

    def meaning(self, heading: str) -> str | None:
        """What `columns` says of a heading."""
        return next(
            (key for name, key in self.columns.items() if name.casefold() == heading.casefold()), None
        )

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str) -> str:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError(f'{encoding!r} is not an encoding; use one such as "cp1252"') from None
        return encoding


@dataclass(frozen=True)
class Unreadable:
    """A cell that would be misread, whether taken as text or as blank."""

    cause: str


Cell = str | float | Unreadable
Row = tuple[int, list[Cell]]  # numbered as a spreadsheet program shows it


@dataclass(frozen=True)
class Sheet:
    label: str
    headings: list[str]
    rows: list[Row]  # below the headings, and as wide as they or wider; none is blank
    decimal: str | None  # if it was stated
    usual_decimal: str | None  # for this kind of file, where no number shows the mark

    def number_reader(self, columns: Iterable[int]) -> Callable[[Cell], float]:
        """Reads the cells of these columns by one decimal mark. It raises ValueError, and never guesses."""
        texts = {_plain(c) for n in columns for _, row in self.rows if isinstance(c := row[n], str)}
        readable = [[mark for mark in ".," if _NUMBER[mark].fullmatch(text)] for text in texts]
        shown = {marks[0] for marks in readable if len(marks) == 1}
        if not shown and self.usual_decimal and not any("," in text for text in texts):
            shown = {self.usual_decimal}
        marks = self.decimal or "".join(shown) or ".,"

        def read(cell: Cell) -> float:
            if isinstance(cell, Unreadable):
                raise ValueError(cell.cause)
            if isinstance(cell, float):
                return cell
            text = _plain(cell)
            values = {_value(text, mark) for mark in marks if _NUMBER[mark].fullmatch(text)}
            if len(values) > 1:
                raise ValueError(
                    f'{cell!r} may have a decimal or a thousands mark; set decimal = "point" or "comma"'
                )
            if not values or not math.isfinite(value := values.pop()):
                raise ValueError(f"{cell!r:.60} is not a number" if cell else "is blank")
            return value

        return read


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").lstrip("'")


def _value(text: str, mark: str) -> float:
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file")
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: it may hold {MOST_BYTES // 10**6} MB at most")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None, cure: str = "save it as UTF-8") -> str:
    """Text in the encoding that the file marks, else the one given, else UTF-8. Lines end in "\\n"."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding or "UTF-8")
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}: line {line} is not {encoding} text; {cure}") from None
    if "\0" in text:
        raise InputError(f"{path}: it is not {encoding} text; {cure}")
    return re.sub(r"\r+\n|\r", "\n", text.removesuffix("\x1a"))


def read_sheet(named: SheetFile, folder: Path, is_heading: Callable[[list[str]], bool], wanted: str) -> Sheet:
    """The table below the first row for which `is_heading` holds. `wanted` puts that test in words."""
    path = folder / named.file
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an xls or password-protected workbook cannot be read; save it as xlsx")
    decimal = {"point": ".", "comma": ",", None: None}[named.decimal]
    is_workbook = data.startswith(b"PK\3\4")
    found = []
    for label, usual, rows in (_sheets if is_workbook else _readings)(data, path, named):
        for _, row in islice(rows, _MOST_ROWS_ABOVE):
            if is_heading(headings := [cell if isinstance(cell, str) else "" for cell in row]):
                found.append(Sheet(label, headings, _body(label, rows, len(row)), decimal, usual))
                break
        if found and not is_workbook:
            break
    if not found:
        raise InputError(f"{path}: none of its first {_MOST_ROWS_ABOVE} rows has the headings {wanted}")
    if len(found) > 1:
        raise InputError(f"{found[0].label} and {found[1].label} both have the headings; set `sheet`")
    if absent := [
        name for name in named.columns if name.casefold() not in map(str.casefold, found[0].headings)
    ]:
        raise InputError(f"{found[0].label}: `columns` names {absent[0]!r}, which is none of its headings")
    if not found[0].rows:
        raise InputError(f"{found[0].label}: there is nothing below the headings")
    return found[0]


def _body(label: str, rows: Iterator[Row], width: int) -> list[Row]:
    body = []
    for number, row in rows:
        filled = [cell for cell in row if cell != ""]
        is_remark = len(filled) == 1 and isinstance(row[0], str) and row[0].startswith("# ")
        if filled and not is_remark:
            if number > _MOST_ROWS:
                raise InputError(f"{label}: it may have {_MOST_ROWS:,} rows at most")
            body.append((number, row + [""] * (width - len(row))))
    return body


def _tidy(text: str) -> Cell:
    text = re.sub("[\u200b\ufeff]", "", text).replace("\u00a0", " ").strip()
    return Unreadable(f"holds the error {text}") if _ERROR.fullmatch(text) else text


def _readings(data: bytes, path: Path, named: SheetFile) -> Iterator[tuple[str, str | None, Iterator[Row]]]:
    """The rows of a CSV file, by each delimiter that it may have."""
    text = decode(data, path, named.encoding, 'save it as "CSV UTF-8", or set `encoding`')

    def rows(delimiter: str) -> Iterator[Row]:
        number = 0
        reader = csv.reader(io.StringIO(f"{text}\n\0"), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                if row == ["\0"]:
                    return
                if row and row[-1].endswith("\0"):
                    raise csv.Error("a quotation mark is not closed")
                if any(row[_MOST_COLUMNS:]):
                    raise csv.Error(f"it may have {_MOST_COLUMNS} columns at most")
                number += 1
                yield number, [_tidy(cell) for cell in row[:_MOST_COLUMNS]]
        except csv.Error as error:
            raise InputError(f"{path}, row {number + 1}: {error}") from None

    for delimiter in ";\t|,":  # the comma last, as it also stands in headings such as "distance, m"
        if delimiter in text:
            yield str(path), "." if delimiter == "," else None, rows(delimiter)


def _sheets(data: bytes, path: Path, named: SheetFile) -> Iterator[tuple[str, str | None, Iterator[Row]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(f"{path}: it may unpack to {_MOST_UNPACKED_BYTES // 10**6} MB at most")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            titles = [sheet.title for sheet in values.worksheets]
            chosen = [t for t in titles if named.sheet is None or t.casefold() == named.sheet.casefold()]
            sheets = {title: _sheet_rows(values[title], formulas[title]) for title in chosen}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip, XML or number parsing raises
        raise InputError(f"{path}: it is not a sound xlsx workbook: {error!s:.100}") from None
    if not sheets:
        raise InputError(f"{path}: there is no sheet {named.sheet!r}; it has {', '.join(map(repr, titles))}")
    for title, rows in sheets.items():
        yield f"{path}, sheet {title!r}", None, iter(rows)


def _sheet_rows(values: Any, formulas: Any) -> list[Row]:
    from openpyxl.utils import range_boundaries

    rows: dict[int, list[Cell]] = {}
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state them wrongly
    both = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (saved, written) in enumerate(islice(both, _MOST_ROWS + 1), start=1):
        if saved:
            rows[number] = list(map(_cell, saved[:_MOST_COLUMNS], written))
    with values._get_source() as source:  # openpyxl's streaming reader leaves merged cells out
        merged = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read())
    for cells in merged:
        left, top, _, bottom = (bound or 0 for bound in range_boundaries(cells.decode()))
        if bottom > top and (below := rows.get(top + 1)) and left <= _MOST_COLUMNS:
            below += [""] * (left - len(below))
            below[left - 1] = Unreadable("is merged with the cell above; give each row its own value")
    return list(rows.items())


def _cell(saved: Any, written: Any) -> Cell:
    value = saved.value
    if value is None:
        unsaved = written.data_type == "f" and saved.data_type == "n"
        return (
            Unreadable("is a formula with no saved result; open the workbook and save it") if unsaved else ""
        )
    if saved.data_type == "e":
        return Unreadable(f"holds the error {value}")
    if isinstance(value, bool | str):
        return _tidy(str(value))
    if isinstance(value, int | float):
        return float(value)
    return Unreadable(f"has been turned into the date or time {value}; format the column as text")
