"""Why a run ends. Each fault's message names the cause and the operator's next step."""

from typing import Literal, NamedTuple


class Ending(NamedTuple):
    outcome: Literal["completed", "stopped", "fault"]
    reason: str | None = None
    code: str | None = None  # stable, for scripts and translations
    shaft: str | None = None

    def as_fault(self) -> dict[str, str | None] | None:
        """As the status shows it."""
        if self.outcome != "fault":
            return None
        return {"code": self.code, "shaft": self.shaft, "message": self.reason}


COMPLETED = Ending("completed")

FAULTS = {
    "imu_silent": "The IMU has stopped sending data. Check its cable and its power.",
    "imu_failed": "The IMU failed: {detail}",
    "converter_tripped": (
        "The {shaft}'s converter has tripped: {detail}. Remove the cause, then run `mixer3d reset`."
    ),
    "converter_silent": "The {shaft}'s converter has gone silent. {detail}",
    "converter_stopped": (
        "The {shaft}'s converter was stopped from its keypad or terminals. "
        "Find out why before you start again."
    ),
    "converter_disobeys": (
        "The {shaft}'s converter does not follow the bus: {detail}. "
        "Run `mixer3d check`, and look at its command source and frequency limits."
    ),
    "converter_live": (
        "TAKE YOUR HANDS OUT: the {shaft}'s converter has begun to answer, so it has power. "
        "Isolate the mains and lock the switch before you go on."
    ),
    "shaft_stalled": (
        "The {shaft} is not turning as its converter drives it ({detail}): it is jammed or "
        "stalled, or its coupling has broken. Switch off the mains and inspect the linkage; "
        "if nothing is wrong there, run `mixer3d calibrate`."
    ),
    "shaft_reversed": (
        "The {shaft} turns the wrong way ({detail}). Check its motor's wiring and `reversed` in "
        "the rig file, or run `mixer3d calibrate`."
    ),
    "shaft_too_fast": (
        "The {shaft} turns faster than its converter drives it ({detail}). Check `rad_s_per_hz` "
        "and that the two converters are not swapped in the rig file."
    ),
    "motion_mismatch": (
        "The drum does not move as the converters drive it ({detail}). Switch off the mains and "
        "look for a jam or a broken coupling; if there is none, run `mixer3d calibrate`."
    ),
    "overload": (
        "The load is above the limits: {detail}. Run `mixer3d calibrate` at low speed, and check "
        "`rad_s_per_hz` in the rig file."
    ),
    "demand_refused": "The program asked for too much: {detail}. Lower its speeds.",
    "program": "{detail}",
    "stop_unconfirmed": "{detail}",
    "disk": "The run cannot be written to disk: {detail}. Free some space, or use --runs.",
    "operator_lost": (
        "The operator's process ended or froze, so the control process stopped the rig. "
        "See that the computer is not overloaded, then start again."
    ),
    "control_lost": (
        "The control process ended or froze, so the operator's process stopped the rig. "
        "See that the computer is not overloaded, then start again."
    ),
    "internal": "mixer3d failed inside ({detail}). Keep this run's folder, and report it.",
}

UNCONFIRMED = (
    "STOP NOT CONFIRMED for the {shafts}: THE MOTOR MAY STILL BE TURNING. "
    "Press the emergency stop or switch off the mains."
)


def fault(code: str, detail: object = "", shaft: str | None = None) -> Ending:
    return Ending("fault", FAULTS[code].format(detail=detail, shaft=shaft), code, shaft)


def perhaps_swapped(ending: Ending) -> Ending:
    """For a rig not yet seen to move rightly: only motion shows which motor is which."""
    if ending.code not in ("shaft_stalled", "motion_mismatch", "overload"):
        return ending
    hint = (
        "If the wrong shaft turned, or one was far too fast, the converters are swapped: "
        "exchange their `unit` in the rig file, and their `port` and `profile` if those differ."
    )
    return ending._replace(reason=f"{ending.reason} {hint}")


def stopped(by: str) -> Ending:
    return Ending("stopped", f"Stopped by {by}.", "stopped")


def unconfirmed(shafts: list[str]) -> str:
    return UNCONFIRMED.format(shafts=" and the ".join(shafts))


def with_alarm(ending: Ending, alarm: str | None) -> Ending:
    """However a run ended, a stop that cannot be confirmed makes it a fault."""
    if alarm is None:
        return ending
    if ending.outcome != "fault":
        return fault("stop_unconfirmed", alarm)
    return ending._replace(reason=f"{ending.reason} {alarm}")
