"""`mixer3d simulate`: serve the simulated rig for other commands to use."""

import os
import queue
import shlex
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from .options import JsonOption
from .output import EXIT_FAILED, print_json, say

if TYPE_CHECKING:
    from ...drivers.simulated import SimulatorProcess

_DEFAULT_RIG = Path("rig.toml")
_POLL_S = 0.1


def simulate(
    rig: Annotated[
        Path, Option("--rig", help="Rig file to write. A real rig's file is never replaced.")
    ] = _DEFAULT_RIG,
    scenario: Annotated[
        Path | None, Option("--scenario", help="TOML file of what is true of the simulated rig.")
    ] = None,
    imu: Annotated[
        str | None, Option("--imu", help="mti, mtx, mti-3, mti-30, mti-300 or mti-630.")
    ] = None,
    make: Annotated[
        list[str] | None,
        Option("--make", help="Converters' make, as a profile's name. Twice: crank, then conrod."),
    ] = None,
    pty: Annotated[bool, Option("--pty", help="Serve pseudo-terminals, not sockets.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Serve the simulated rig until Ctrl-C, and write a rig file for it."""
    from ...drivers.simulated import SimulatorProcess
    from ...drivers.simulated.rig_file import check_replaceable
    from ...drivers.simulated.scenario_file import load_scenario

    chosen = load_scenario(scenario, imu, make or [])
    check_replaceable(rig)
    ended = _ending_signals()
    with SimulatorProcess(chosen, pty) as simulator:
        simulator.write_rig_file(rig)
        _introduce(simulator, rig)
        if as_json:
            print_json({"rig": str(rig), "ports": simulator.ports})
        _serve(simulator, ended)
    say("The simulated rig is switched off.")


def _ending_signals() -> list[int]:
    """A list that such signals are added to."""
    received: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: received.append(number))
    if sys.platform != "win32":
        # Started with `&`, it would otherwise be suspended for reading the terminal.
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    return received


def _introduce(simulator: "SimulatorProcess", rig: Path) -> None:
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    option = "" if rig == _DEFAULT_RIG else " " + join(["--rig", str(rig)])
    settings = simulator.settings()
    say(f"The simulated rig is on, and {rig} describes it.")
    for name, shaft in (("crank", settings.crank), ("conrod", settings.conrod)):
        say(f"  {name:7} {shaft.profile}, unit {shaft.unit}, on {shaft.port}")
    say(f"  IMU     {simulator.scenario.imu.model} on {settings.imu.port}")
    say("In another terminal, in this folder, try:")
    say(f"  mixer3d check{option}")
    say(f"  mixer3d mix --crank 3rad/s --conrod 2rad/s --for 10s{option}")
    say("Here, type a fault such as `jam crank`, or `help`. Ctrl-C ends the simulation.")


def _serve(simulator: "SimulatorProcess", ended: list[int]) -> None:
    from ...drivers.simulated.console import obey

    lines = queue.SimpleQueue[str]()
    threading.Thread(target=_read_lines, args=(lines,), daemon=True).start()
    while not ended:
        if not simulator.alive:
            say("The simulated rig's process has ended. Run `mixer3d simulate` again.")
            raise Exit(EXIT_FAILED)
        try:
            line = lines.get(timeout=_POLL_S).strip()
        except queue.Empty:
            continue
        if line.lower() in ("quit", "exit"):
            return
        if line:
            say(obey(simulator, line))


def _read_lines(lines: queue.SimpleQueue[str]) -> None:
    """Reads the descriptor, since a thread that waits in `sys.stdin` holds a lock at exit."""
    if sys.stdin is None:
        return
    rest = b""
    try:
        while data := os.read(sys.stdin.fileno(), 4096):
            *whole, rest = (rest[-4096:] + data).split(b"\n")
            for line in whole:
                lines.put(line.decode(errors="replace"))
    except OSError:
        return
    lines.put(rest.decode(errors="replace"))
