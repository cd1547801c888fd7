"""The shipped systemd unit, filled in for this user, folder and installation."""

import getpass
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from string import Template


def systemd_unit(options: Sequence[str]) -> str:
    template = Template(Path(__file__).with_name("mixer3d.service").read_text(encoding="utf-8"))
    words = [str(Path(sys.argv[0]).absolute()), *options]
    return template.substitute(
        user=getpass.getuser(),
        folder=str(Path.cwd()).replace("%", "%%"),
        command=" ".join(_quoted(word) for word in words),
    )


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:=-]+", word):
        return word
    for sign, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("%", "%%"), ("$", "$$")):
        word = word.replace(sign, escaped)
    return f'"{word}"'
