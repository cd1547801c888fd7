"""The one reader of tables, for recipes and paths: CSV, TSV or .xlsx in, columns in SI out.

Whatever has one meaning is read, however it was saved. Whatever has two, or none, is refused
with the file, row, column and cause.
"""

import difflib
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .cells import doubtful_marks, is_number, plain_numbers, read_number
from .errors import Refused
from .headings import Field, Heading, candidates, words
from .sheets import TITLE_ROWS, Row, Sheet, sheets, too_many_rows
from .text import check_size, shortened
from .units import TIME, parse_time

_TOTAL = re.compile(r"(?i)(total|totals|sum|average|итог|итого|всего|сумма|среднее):?")

Layout = Sequence[Field]


class Column(NamedTuple):
    values: list[float]  # SI; NaN for an empty cell of an optional column
    unit: str  # tells Hz from rad/s


@dataclass(frozen=True)
class Table:
    source: str
    layout: Layout
    headings: dict[Field, Heading]
    rows: list[Row]
    doubtful_marks: str

    def texts(self, field: Field) -> list[str]:
        if field not in self.headings:
            return [""] * len(self.rows)
        column = self.headings[field].column
        return [_cell(row, column) for row in self.rows]

    def numbers(self, field: Field) -> Column:
        cells = self.texts(field)
        shared = self.headings[field].unit if field in self.headings else None
        if shared and (plain := plain_numbers(cells, self.doubtful_marks)):
            return Column([value * shared.factor + 0.0 for value in plain], shared.si)
        values: list[float] = []
        units: dict[str, int] = {}
        for index, cell in enumerate(cells):
            try:
                value, unit = self._number(cell, field)
            except ValueError as error:
                raise self.refusal(index, field, str(error)) from None
            values.append(value)
            if unit and unit not in units:
                units[unit] = index
        if len(units) > 1:
            raise self.refusal(
                max(units.values()), field, "the column mixes Hz with shaft speeds. Use one unit."
            )
        return Column(values, next(iter(units), ""))

    def _number(self, cell: str, field: Field) -> tuple[float, str]:
        if not (cell or field.required):
            return float("nan"), ""
        assert field.quantity
        unit = self.headings[field].unit
        if (
            field.quantity is TIME
            and ":" in cell
            and cell.replace(":", "").replace(".", "").isdigit()
        ):
            return _clock_time(cell, has_unit=unit is not None), "s"
        value, spelling = read_number(cell, self.doubtful_marks)
        if spelling:
            own = field.quantity.unit(spelling)
            if own is None:
                raise ValueError(f"`{cell}` is not a {field.quantity.name}. Write a number there.")
            if unit not in (None, own):
                raise ValueError(f"the unit in `{cell}` is not the heading's. Use one unit.")
            unit = own
        if unit is None:
            if value == 0:
                return 0.0, ""
            raise ValueError(f"`{cell}` has no unit. Put one in the heading, as {field.example}.")
        return value * unit.factor, unit.si

    def refusal(self, index: int, field: Field, problem: str) -> Refused:
        """Turn down the table for a cell; `index` counts the data rows."""
        return _refusal(self.source, self.rows[index], self.headings[field], problem)


class _Header(NamedTuple):
    """A row seen as the header of one layout."""

    sheet: Sheet
    row: Row
    below: list[Row]  # those of the sheet's later rows that have already been read
    layout: Layout
    found: dict[Field, list[Heading]]

    @property
    def missing(self) -> list[Field]:
        return [field for field in self.layout if field.required and not self.found[field]]

    @property
    def merit(self) -> tuple[bool, bool, int, int]:
        named = [self.found[f][0] for f in self.layout if f.required and self.found[f]]
        with_units = sum(heading.unit is not None for heading in named)
        whole = not self.missing
        return whole, whole and with_units == len(named), min(with_units, 3), min(len(named), 3)


def read_table(
    data: bytes, name: str, layouts: Sequence[Layout], *, max_bytes: int, max_rows: int
) -> Table:
    """Find the header of the first of `layouts` that the file has, and the rows below it."""
    check_size(len(data), name, max_bytes)
    header = _find_header(sheets(data, name, max_bytes, max_rows), name, layouts)
    source = header.sheet.source
    headings = {f: _only_heading(header, f) for f in header.layout if header.found[f]}
    _check_for_misspelling(header)
    rows = list(itertools.islice(_data_rows(header, headings), max_rows + 1))
    if len(rows) > max_rows:
        raise too_many_rows(source, max_rows)
    if not rows:
        raise Refused(f"{source} has no rows below its header (row {header.row.number}). Add them.")
    columns = [heading.column for field, heading in headings.items() if field.quantity]
    cells = [_cell(row, column) for row in rows for column in columns]
    return Table(
        source, header.layout, headings, rows, doubtful_marks(cells, header.sheet.separator)
    )


def _find_header(views: list[Sheet], name: str, layouts: Sequence[Layout]) -> _Header:
    headers = [header for sheet in views if (header := _best_header(sheet, layouts))]
    whole = [h.sheet.source for h in headers if not h.missing and h.sheet.separator is None]
    if len(whole) > 1:
        raise Refused(f"{whole[0]} and {whole[1]} both hold a table. Hide or delete all but one.")
    best = max(headers, key=lambda header: header.merit, default=None)
    wanted = " or ".join(", ".join(f.example for f in one if f.required) for one in layouts)
    if best is None:
        raise Refused(f"{name} is empty. It needs the columns {wanted}.")
    if not any(best.found[field] for field in best.layout if field.required):
        raise Refused(
            f"{name} has no header row that is known here. It needs the columns {wanted}."
        )
    if best.missing:
        raise Refused(
            f"{best.sheet.source}, row {best.row.number}: the header has no column "
            f"{best.missing[0].example}. It needs the columns {wanted}."
        )
    return best


def _best_header(sheet: Sheet, layouts: Sequence[Layout]) -> _Header | None:
    top: list[Row] = []
    try:
        top.extend(itertools.islice(sheet.rows, TITLE_ROWS))
    except Refused as refusal:
        # It may be only that this is not the file's separator. If it is, this comes up again.
        if not top:
            raise
        sheet = sheet._replace(rows=_raising(refusal))
    headers = (
        _Header(sheet, row, below, layout, {f: candidates(f, row.cells) for f in layout})
        for index in range(len(top))
        for layout in layouts
        for row, below in [_with_units_row(top[index], top[index + 1 :], layout)]
    )
    return max(headers, key=lambda header: header.merit, default=None)


def _raising(refusal: Refused) -> Iterator[Row]:
    yield from ()
    raise refusal


def _with_units_row(row: Row, below: list[Row], layout: Layout) -> tuple[Row, list[Row]]:
    """Join to the header a second row that holds its units."""
    cells = below[0].cells if below else []
    quantities = [field.quantity for field in layout if field.quantity]
    units = [c for c in cells if any(q.unit(" ".join(words(c))) for q in quantities)]
    if not units or any(re.search("[0-9]", cell) for cell in cells if cell not in units):
        return row, below
    pairs = itertools.zip_longest(row.cells, cells, fillvalue="")
    joined = [
        name if words(name)[-len(words(unit)) :] == words(unit) else f"{name} {unit}".strip()
        for name, unit in pairs
    ]
    return Row(row.number, joined), below[1:]


def _only_heading(header: _Header, field: Field) -> Heading:
    first, *others = header.found[field]
    if field.quantity and first.spelling and not first.unit:
        problem = (
            f"`{first.spelling}` is not a unit of {field.quantity.name}. "
            f"Write the heading as {field.example}."
        )
        raise _refusal(header.sheet.source, header.row, first, problem)
    if field.quantity and others:
        problem = f"it gives the same as column {_letter(first.column)}. Keep only one of the two."
        raise _refusal(header.sheet.source, header.row, others[0], problem)
    return first


def _check_for_misspelling(header: _Header) -> None:
    """An optional column with a slip in its heading must not pass as an extra one."""
    for field in header.layout:
        if field.quantity is None or header.found[field]:
            continue
        names = [name for name in field.names if " " not in name]
        for column, text in enumerate(header.row.cells):
            name, *rest = words(text) or [""]
            has_unit = field.quantity.unit(" ".join(rest))
            if has_unit and difflib.get_close_matches(name, names, cutoff=0.75):
                problem = f"the heading is not known. Did you mean {field.example}?"
                heading = Heading(column, text, "", None)
                raise _refusal(header.sheet.source, header.row, heading, problem)


def _data_rows(header: _Header, headings: dict[Field, Heading]) -> Iterator[Row]:
    used = [heading.column for heading in headings.values()]
    named = [column for column, text in enumerate(header.row.cells) if text]
    required = {heading.column for field, heading in headings.items() if field.required}
    all_required = required.issuperset(named)
    for row in itertools.chain(header.below, header.sheet.rows):
        cells = [_cell(row, column) for column in used]
        is_comment = row.cells[0].startswith("# ") and not any(map(is_number, cells))
        if not any(cells) or is_comment or row.cells == header.row.cells:
            continue
        if label := next(filter(_TOTAL.fullmatch, row.cells), None):
            total = Heading(row.cells.index(label), label, "", None)
            problem = "this looks like a row of totals. Delete the row, or give it another name."
            raise _refusal(header.sheet.source, row, total, problem)
        # A decimal comma between commas moves every later value one column on.
        if header.sheet.separator == "," and (
            any(map(is_number, row.cells[named[-1] + 1 :]))
            or (len(row.cells) > len(header.row.cells) and not all_required)
        ):
            raise Refused(
                f"{header.sheet.source}, row {row.number}, column {_letter(named[-1] + 1)}: "
                "the row has more cells than the header, as when commas also mark decimals. "
                "Write decimals with a point, or part the cells with semicolons."
            )
        yield row


def _clock_time(cell: str, *, has_unit: bool) -> float:
    if has_unit:
        raise ValueError(f"`{shortened(cell)}` is not in the heading's unit. Write a plain number.")
    try:
        return parse_time(cell)
    except Refused as refusal:
        raise ValueError(str(refusal)) from None


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _letter(column: int) -> str:
    before, last = divmod(column, 26)
    return (_letter(before - 1) if before else "") + chr(ord("A") + last)


def _refusal(source: str, row: Row, heading: Heading, problem: str) -> Refused:
    column = f"{_letter(heading.column)} ({shortened(heading.text)})"
    return Refused(f"{source}, row {row.number}, column {column}: {problem}")
