"""What commands print: results on standard output, messages on standard error."""

import contextlib
import io
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...config.errors import Refused

EXIT_FAILED = 1
EXIT_REFUSED = 2
EXIT_STOPPED = 130

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def prepare_streams() -> None:
    """Keep a Windows code page that lacks a character, such as ², from ending the program."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def plain(text: str) -> str:
    """Keep someone's text from steering the terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


def say(message: str) -> None:
    # A terminal that has been closed must not get in the way of stopping the rig.
    with contextlib.suppress(OSError):
        print(plain(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")


def refuse(refusal: Refused, *, as_json: bool) -> None:
    say(f"Refused: {refusal}")
    if as_json:
        print_json({"outcome": "refused", "reason": str(refusal), **refusal.findings})


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False), flush=True)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], *, title: str | None = None
) -> None:
    """Print cells as they are: none is read as markup, and none is cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    if title:
        print(plain(title))
    Console(width=None if sys.stdout.isatty() else 200, highlight=False).print(table)
