"""The questions of `mixer3d init`."""

import sys
from collections.abc import Callable
from typing import Any

from ...config.errors import Refused
from ...config.port_names import checked_port
from ...config.profile import load_profile, shipped_profiles
from ...config.rig import SHAFTS, Mechanism, ShaftSettings
from ...config.schema import validated
from ..commissioning.rig_draft import Sections, usual_values
from .output import plain, say

_SOME_SHAFT = {"profile": "any", "port": "COM1", "baud": 9600, "framing": "8N2", "unit": 1}


def agrees(question: str) -> bool:
    return (_answer(f"{question} [y/N] ") or "").lower() in ("y", "yes", "д", "да")


def interview(given: Sections) -> Sections:
    """Ask for what is missing. Both converters get one answer, unless told that they differ."""
    found = {name: dict(values) for name, values in given.items()}
    crank, conrod, imu = found["crank"], found["conrod"], found["imu"]
    say("Enter takes the value in brackets. `mixer3d scan` finds most of these.")
    if "profile" not in crank or "profile" not in conrod:
        for number, name in enumerate(shipped_profiles(), 1):
            say(f"  {number:2}  {name:18} {load_profile(name).title}")
    for name in SHAFTS:
        _ask_shaft(name, found[name], conrod if name == "crank" else crank)
    if "port" not in imu:
        imu["port"] = _ask("The IMU's port", usual_values("imu", imu)["port"], checked_port)
    if "baud" not in imu:
        imu["baud"] = _ask("The IMU's baud", usual_values("imu", imu)["baud"], _reader("baud"))
    if "shaft" not in found["mechanism"]:
        question = "Do the motors' shafts stand upright, or level"
        found["mechanism"]["shaft"] = _ask(question, "upright", _shaft)
    return found


def _ask_shaft(name: str, own: dict[str, Any], other: dict[str, Any]) -> None:
    for key in ("profile", "port", "baud", "framing", "unit"):
        usual = usual_values(name, own)
        if key in own or key not in usual:
            continue
        shared = key in other and key != "unit"
        if shared and key in ("baud", "framing") and own["port"] == other.get("port"):
            own[key] = other[key]  # one bus has one setting
            continue
        default = other[key] if shared else usual[key]
        own[key] = _ask(f"The {name}'s converter: {key}", default, _reader(key))
    if "mode" in other and own["port"] == other.get("port"):
        own.setdefault("mode", other["mode"])


def _reader(key: str) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        if key == "profile":
            return _profile(text)
        value = int(text) if key in ("baud", "unit") and text.isdecimal() else text
        return getattr(validated(ShaftSettings, _SOME_SHAFT | {key: value}, "Try again"), key)

    return read


def _profile(text: str) -> str:
    numbered = {str(number): name for number, name in enumerate(shipped_profiles(), 1)}
    load_profile(name := numbered.get(text, text))
    return name


def _shaft(text: str) -> str:
    return validated(Mechanism, {"shaft": text.lower()}, "Try again").shaft


def _ask(question: str, default: object, read: Callable[[str], Any]) -> Any:
    while True:
        if (text := _answer(f"{question} [{default}]: ")) is None:
            raise Refused("The questions were cut short, so nothing was written.")
        try:
            return read(text.strip('"') or str(default))
        except Refused as refusal:
            say(str(refusal))
        except ValueError as error:
            say(f"Try again: it {error}.")


def _answer(prompt: str) -> str | None:
    """None once the input has ended."""
    print(plain(prompt), end="", file=sys.stderr, flush=True)
    return line.strip() if (line := sys.stdin.readline()) else None
