"""From the shafts of a rig file to the buses that reach their converters."""

from collections.abc import Sequence

from ...config.errors import Refused
from ...config.profile import ModbusProfile, load_profile
from ...config.rig import ShaftSettings
from ..clock import HOST_CLOCK, Clock
from ..ports import open_port
from .interface import Bus
from .line import Line, Opener, Wire
from .modbus import ModbusBus


def connect(
    shafts: Sequence[ShaftSettings], opener: Opener = open_port, clock: Clock = HOST_CLOCK
) -> list[Bus]:
    """One bus for each port, its converters keyed by their place in `shafts`. Opens nothing."""
    by_port: dict[str, dict[int, ShaftSettings]] = {}
    for index, shaft in enumerate(shafts):
        by_port.setdefault(shaft.port, {})[index] = shaft
    return [_modbus(members, opener, clock) for members in by_port.values()]


def _modbus(shafts: dict[int, ShaftSettings], opener: Opener, clock: Clock) -> Bus:
    profiles = {index: _modbus_profile(shaft) for index, shaft in shafts.items()}
    idle_ms = max(
        profiles[index].line.idle_ms if shaft.idle_ms is None else shaft.idle_ms
        for index, shaft in shafts.items()
    )
    first = next(iter(shafts.values()))
    mode = "tcp" if first.port.startswith("tcp://") else first.mode
    wire = Wire(first.port, first.baud, first.framing, mode, idle_ms / 1000)
    bus = ModbusBus(Line(wire, opener, clock), clock)
    for index, shaft in shafts.items():
        reply_ms = shaft.timeout_ms or profiles[index].line.reply_ms
        bus.add(index, profiles[index], shaft.unit, reply_ms / 1000)
    return bus


def _modbus_profile(shaft: ShaftSettings) -> ModbusProfile:
    profile = load_profile(shaft.profile)
    if not isinstance(profile, ModbusProfile):
        raise Refused(
            f"The profile {shaft.profile} is for CANopen, but {shaft.port} is a Modbus port. "
            "Give a port such as can://socketcan/can0, or choose a Modbus profile."
        )
    return profile
