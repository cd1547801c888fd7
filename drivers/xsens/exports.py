"""Text exports: MT Manager's four layouts and our own CSV, also as Excel saves them again."""

import csv
import itertools
import math
import re
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from ...config import text
from ...config.errors import Refused
from . import device, layouts
from .layouts import ACCEL, COUNTER, EULER, GYRO, MAGNETIC, STATUS, TICKS
from .timeline import TIME, Block, Column

_BLOCK_ROWS = 8192
_HEAD_LINES = 200
_LONGEST_LINE = 100_000
_COMMENTS = ("//", "# ")
_SEPARATORS = "\t;,| "

_HEADINGS = {
    GYRO: "Gyr_X Gyr_Y Gyr_Z",
    ACCEL: "Acc_X Acc_Y Acc_Z",
    MAGNETIC: "Mag_X Mag_Y Mag_Z",
    EULER: "Roll Pitch Yaw",
    layouts.GYRO_HR: "GyrHR_X GyrHR_Y GyrHR_Z",
    layouts.ACCEL_HR: "AccHR_X AccHR_Y AccHR_Z",
    layouts.FREE_ACCEL: "FreeAcc_X/FreeAcc_E FreeAcc_Y/FreeAcc_N FreeAcc_Z/FreeAcc_U",
    layouts.DELTA_V: "VelInc_X VelInc_Y VelInc_Z",
    layouts.DELTA_Q: "OriInc_q0/OriInc_w OriInc_q1/OriInc_x OriInc_q2/OriInc_y OriInc_q3/OriInc_z",
    layouts.QUATERNION: "Quat_q0/Quat_w Quat_q1/Quat_x Quat_q2/Quat_y Quat_q3/Quat_z",
    layouts.MATRIX: " ".join(f"Mat[{row}][{column}]" for column in "123" for row in "123"),
    layouts.POSITION: "Latitude Longitude Altitude",
    layouts.VELOCITY: "Vel_X/Vel_E Vel_Y/Vel_N Vel_Z/Vel_U",
    layouts.TEMPERATURE: "Temperature",
    layouts.PRESSURE: "Pressure",
    layouts.UTC: "UTC_Nano UTC_Year UTC_Month UTC_Day UTC_Hour UTC_Minute UTC_Second UTC_Valid",
    COUNTER: "PacketCounter/Counter/Count",
    TICKS: "SampleTimeFine",
    STATUS: "StatusWord",
}
# The earliest layout has no headings, and only its width tells what it holds.
_BY_WIDTH = {
    10: (TIME, *ACCEL.columns, *GYRO.columns, *MAGNETIC.columns),
    4: (TIME, *EULER.columns),
}
_WHOLE_NUMBERS = (*COUNTER.columns, *TICKS.columns, *STATUS.columns)
_TIDY = str.maketrans(",−–", ".--", " \xa0\u202f'")


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).lower()


_COLUMNS = {
    _key(heading): column
    for item, headings in _HEADINGS.items()
    for column, spellings in zip(item.columns, headings.split(), strict=True)
    for heading in (column, *spellings.split("/"))
} | {_key(TIME): TIME, "clipped": "clipped"}
_KNOWN = frozenset(_COLUMNS.values())
_MEASURED = _KNOWN - {TIME, *_WHOLE_NUMBERS}


def _number(cell: str) -> float | None:
    """NaN for an empty cell, None for one that holds no number."""
    try:
        return float(cell.translate(_TIDY).strip() or "nan")
    except ValueError:
        return None


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    line = line.rstrip("\n\x1a")
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _named_columns(cells: list[str], separator: str) -> list[str] | None:
    """The columns that a line names, if it is the line of headings."""
    names = [_COLUMNS.get(_key(cell), cell.strip()) for cell in cells]
    is_prose = separator == " " and not _KNOWN.issuperset(names)
    return names if len(_MEASURED.intersection(names)) >= 3 and not is_prose else None


def _implied_columns(cells: list[str]) -> list[str] | None:
    """The columns of the earliest layout, if the line is one of its rows."""
    filled = [index for index, cell in enumerate(cells) if cell.strip()]
    numbers = sum(_number(cells[index]) is not None for index in filled)
    implied = _BY_WIDTH.get(filled[-1] - filled[0] + 1) if filled else None
    if implied is None or numbers < len(implied) - 1:  # one bad cell is refused by name later
        return None
    return [""] * filled[0] + list(implied)


def _stated(label: str, comments: str) -> str:
    found = re.search(rf"(?:{label}):[ \t\"]*([-\w.]*)", comments, re.IGNORECASE)
    return found[1] if found else ""


class TextFile:
    def __init__(self, path: Path, head: bytes) -> None:
        self.columns: dict[str, None] = {}  # those met with a value so far, in order
        self._path = path
        self._encoding = text.encoding(head)
        lines = list(itertools.islice(self._lines(), _HEAD_LINES))
        self._first_row, self._separator, self._names = self._find_table(lines)
        for name in _KNOWN:
            if self._names.count(name) > 1:
                raise Refused(f"{path} has two columns for {name}. Delete one of them.")

        comments = "".join(lines[: self._first_row])
        rate = re.search(r'(?i)(?:sample|update) rate:\W*(\d+(?:[.,]\d+)?)[\s"]*Hz', comments)
        self.rate_hz = (_number(rate[1]) or None) if rate else None
        serial, code = _stated("DeviceId", comments), _stated("ProductCode", comments)
        self.identity = None
        if re.fullmatch("[0-9A-Fa-f]{8,16}", serial):
            firmware, serial = _stated("Firmware Version", comments), serial[-8:].upper()
            self.identity = device.identity(code, serial, firmware, device.has_legacy_id(serial))

    def _lines(self) -> Iterator[str]:
        with self._path.open(encoding=self._encoding, errors="replace") as file:
            yield from iter(lambda: file.readline(_LONGEST_LINE), "")

    def _find_table(self, lines: list[str]) -> tuple[int, str, list[str]]:
        """The index of the first row's line, the separator, and the columns' names."""
        headless = True
        for index, line in enumerate(lines):
            if line.lstrip("\ufeff\"' \t;,").startswith(_COMMENTS):
                continue
            for separator in _SEPARATORS:
                cells = _cells(line, separator)
                if names := _named_columns(cells, separator):
                    return index + 1, separator, names
                if headless and (names := _implied_columns(cells)):
                    return index, separator, names
            # Below another table's headings, four numbers are not Euler angles.
            headless &= len(re.findall(r"[^\t;,\n]+", line)) < min(_BY_WIDTH)
        raise Refused(
            f"{self._path} is not an Xsens recording: it has neither Xbus data nor columns such "
            "as Acc_X and Gyr_X. Give an .mtb file, or a text file exported by MT Manager."
        )

    def read(self, only: Container[str] | None = None) -> Iterator[Block]:
        """Every column is read, whatever `only` says: that is how a bad cell is found early."""
        rows = self._rows()
        while batch := list(itertools.islice(rows, _BLOCK_ROWS)):
            numbers, cells = zip(*batch, strict=True)
            block: Block = {}
            for name, column in zip(self._names, zip(*cells, strict=True), strict=True):
                values = self._parse(name, column, numbers)
                if name and not np.isnan(values).all():
                    block[name] = values
                    self.columns[name] = None
            if block:
                yield block

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width = len(self._names)
        for number, line in itertools.islice(enumerate(self._lines(), 1), self._first_row, None):
            bare = line.strip("\"' \t;,|\n\x1a\xa0")
            if not bare or bare.startswith(_COMMENTS):
                continue
            cells = _cells(line, self._separator)
            if any(cell.strip() for cell in cells[width:]):
                raise Refused(
                    f"{self._path}, line {number}: there are more values than columns. "
                    "Export the file again, with tabs between the values."
                )
            # A last row that was cut off is left out: its last number may have lost digits.
            if line.endswith("\n") or not any(self._names[len(cells) :]):
                yield number, cells[:width] + [""] * (width - len(cells))

    def _parse(self, name: str, cells: tuple[str, ...], lines: tuple[int, ...]) -> Column:
        try:
            values = np.array(list(map(float, cells)))
        except ValueError:
            values = np.array([math.inf if n is None else n for n in map(_number, cells)])
        wrong = np.isinf(values)
        if name in _WHOLE_NUMBERS:
            wrong |= (values > np.floor(values)) | (values < 0) | (values >= 2**32)
        if name == TIME:
            wrong |= np.isnan(values)
        if name in _KNOWN and wrong.any():
            row = int(wrong.argmax())
            raise Refused(
                f"{self._path}, line {lines[row]}, column {self._names.index(name) + 1}: "
                f"`{text.shortened(cells[row])}` is not a value of {name}. "
                "Correct it, or use the file as it was before Excel saved it."
            )
        return np.where(wrong, np.nan, values)  # someone's notes beside the data
