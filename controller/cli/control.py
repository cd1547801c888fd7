"""The commands that act on the rig, whichever process holds it."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import Refused
from .options import DEFAULT_RUNS, JsonOption, RigOption, RunsOption, SimOption
from .output import EXIT_FAILED, plain, print_json, say

if TYPE_CHECKING:
    from ..holders import Card

_ANSWER_S = 1.0
_RESET_S = 20.0
_KEEP_TRYING_S = 10.0
_NOBODY = "No program holds the rig."


def status(
    rig: RigOption = None,
    sim: SimOption = False,
    runs: RunsOption = DEFAULT_RUNS,
    as_json: JsonOption = False,
) -> None:
    """Show what the rig is doing."""
    from ..channel import ask
    from .progress import describe

    card = _holder(rig, sim)
    if card is None:
        _tell({"state": "idle", "holder": None}, _NOBODY, as_json)
        return
    found = ask(card, "status") | {"holder": {"pid": card.pid, "command": card.command}}
    lines = [f"{'Simulated: ' * found['simulated']}{describe(found)}", f"Held by {card}."]
    lines += [f"FAULT: {found['fault']['message']}"] if found["fault"] else []
    lines += [f"!!! {found['alarm']}"] if found["alarm"] else []
    for name in ("imu", "crank", "conrod"):
        if problem := found[name]["problem"]:
            lines.append(f"{'IMU' if name == 'imu' else name.capitalize()}: {problem}")
    _tell(found, "\n".join(lines), as_json)


def stop(
    rig: RigOption = None,
    sim: SimOption = False,
    runs: RunsOption = DEFAULT_RUNS,
    as_json: JsonOption = False,
    wait: Annotated[bool, typer.Option("--wait", help="Return only once the rig stands.")] = False,
) -> None:
    """Stop both motors."""
    from .rigs import holders

    cards = holders(rig, sim)
    told = [card for card in cards if _told_to_stop(card)]
    if told and told == cards:
        alarm = next(filter(None, map(_await_standing, told)), None) if wait else None
        message = "The rig stands." if wait else f"Stopping the rig, through {told[0]}."
        confirmed = wait
    else:
        silent = [card for card in cards if card not in told]
        if sim or (silent and silent[0].rig is None):
            _tell({"state": "idle", "confirmed": False}, "No simulated rig answers.", as_json)
            return
        alarm = _stop_directly(rig or (Path(silent[0].rig or "") if silent else None), bool(silent))
        message, confirmed = "Both converters were told to stop, and both motors stand.", True
    if alarm:
        _tell({"state": "fault", "confirmed": False, "reason": alarm}, f"!!! {alarm}", as_json)
        raise typer.Exit(EXIT_FAILED)
    _tell({"state": "idle" if confirmed else "stopping", "confirmed": confirmed}, message, as_json)


def pause(
    rig: RigOption = None,
    sim: SimOption = False,
    runs: RunsOption = DEFAULT_RUNS,
    as_json: JsonOption = False,
) -> None:
    """Bring the shafts to rest, keeping the program's remaining time."""
    _tell(_ask_holder(rig, sim, "pause"), "Paused. `mixer3d resume` goes on.", as_json)


def resume(
    rig: RigOption = None,
    sim: SimOption = False,
    runs: RunsOption = DEFAULT_RUNS,
    as_json: JsonOption = False,
) -> None:
    """Go on with a paused program."""
    _tell(_ask_holder(rig, sim, "resume"), "Resumed.", as_json)


def reset(
    rig: RigOption = None,
    sim: SimOption = False,
    runs: RunsOption = DEFAULT_RUNS,
    as_json: JsonOption = False,
) -> None:
    """Clear a fault, and a converter's own trip. Nothing starts."""
    if sim or _holder(rig, sim):
        found = _ask_holder(rig, sim, "reset")
    else:
        from ...config.rig import load_rig
        from .. import direct
        from ..holders import locked
        from .rigs import rig_file

        loaded, found = load_rig(rig_file(rig), calibrated=False), {"state": "idle"}
        with locked(shaft.port for shaft in loaded.shafts):
            direct.reset(loaded)
    _tell(found, "No fault remains. The rig can be started.", as_json)


def _tell(result: dict[str, Any], message: str, as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        print(plain(message))


def _holder(rig: Path | None, sim: bool) -> "Card | None":
    from .rigs import holders

    cards = holders(rig, sim)
    if len(cards) > 1:
        listed = " and ".join(map(str, cards))
        raise Refused(f"Several rigs are in use, by {listed}. Name one with --rig.")
    return cards[0] if cards else None


def _ask_holder(rig: Path | None, sim: bool, verb: str) -> dict[str, Any]:
    from ..channel import ask

    if card := _holder(rig, sim):
        return ask(card, verb, timeout_s=_RESET_S)
    raise Refused(f"{_NOBODY} There is nothing to {verb}.")


def _told_to_stop(card: "Card") -> bool:
    from ..channel import Unreachable, ask

    try:
        ask(card, "stop", timeout_s=_ANSWER_S)
    except Unreachable:
        say(f"{card} does not answer.")
        return False
    return True


def _await_standing(card: "Card") -> str | None:
    """The alarm, if there is one. A one-off command ends once its rig stands."""
    from ..channel import Unreachable, ask
    from ..holders import cards

    while True:
        time.sleep(0.1)
        try:
            found = ask(card, "status")
        except Unreachable as error:
            time.sleep(0.5)
            return str(error) if card in cards() else None
        if found["alarm"] or found["state"] in ("idle", "concluding", "fault"):
            return found["alarm"]


def _stop_directly(rig: Path | None, held: bool) -> str | None:
    """A holder that does not answer is passed over: stopping matters more than its lock."""
    import contextlib

    from ...config.rig import load_rig
    from .. import direct
    from ..holders import locked
    from .rigs import rig_file

    loaded = load_rig(rig_file(rig), calibrated=False)
    deadline_s, said = time.monotonic() + _KEEP_TRYING_S, set[str]()

    def keep_trying(alarm: str) -> bool:
        if not said:
            said.add(alarm)
            say(f"!!! {alarm} Still trying.")
        return time.monotonic() < deadline_s

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(Refused):
            if not held:
                stack.enter_context(locked(shaft.port for shaft in loaded.shafts))
        return direct.stop(loaded, keep_trying)
