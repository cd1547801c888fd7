"""Keys as they are pressed, on any system. A terminal tells of no release: a held key repeats."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Generator

Keys = Callable[[], list[str]]  # those pressed since the last call; never waits

# A Russian layout gives these letters on the same keys.
_LATIN = str.maketrans("йцуфывячс", "qweasdzxc")


def has_keyboard() -> bool:
    return bool(sys.stdin) and sys.stdin.isatty()


def _name(character: str) -> str:
    return "enter" if character in "\r\n" else character.lower().translate(_LATIN)


if sys.platform == "win32":
    import msvcrt

    _ARROWS = {"H": "up", "P": "down", "M": "right", "K": "left"}

    def _pressed() -> list[str]:
        keys: list[str] = []
        while msvcrt.kbhit():
            first = msvcrt.getwch()
            keys.append(_ARROWS.get(msvcrt.getwch(), "") if first in "\0\xe0" else _name(first))
        return keys

    @contextlib.contextmanager
    def keyboard() -> Generator[Keys]:
        """What was typed beforehand is dropped, and so is what is left unread."""
        _pressed()
        try:
            yield _pressed
        finally:
            _pressed()

else:
    import select
    import termios
    import tty

    _ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
    _KEY = re.compile(r"\x1b[\[O][0-9;]*(.?)|(.)", re.DOTALL)

    def _pressed() -> list[str]:
        typed = b""
        with contextlib.suppress(OSError):  # a closed terminal also sends its own signal
            if select.select([sys.stdin], [], [], 0)[0]:
                typed = os.read(sys.stdin.fileno(), 4096)
        found = _KEY.findall(typed.decode(errors="replace"))
        return [_name(plain) if plain else _ARROWS.get(arrow, "") for arrow, plain in found]

    @contextlib.contextmanager
    def keyboard() -> Generator[Keys]:
        """What was typed beforehand is dropped, and so is what is left unread. Ctrl-C works."""
        before = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin, termios.TCSAFLUSH)
        try:
            yield _pressed
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)
