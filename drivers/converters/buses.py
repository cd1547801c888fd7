"""From the shafts of a rig file to the buses that reach their converters."""

from collections.abc import Sequence

from ...config.errors import Refused
from ...config.port_names import port_identity
from ...config.profile import CanopenProfile, ModbusProfile, load_profile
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
        by_port.setdefault(port_identity(shaft.port), {})[index] = shaft
    return [_bus(members, opener, clock) for members in by_port.values()]


def _bus(shafts: dict[int, ShaftSettings], opener: Opener, clock: Clock) -> Bus:
    on_can = next(iter(shafts.values())).port.startswith("can://")
    return (_canopen if on_can else _modbus)(shafts, opener, clock)


def _canopen(shafts: dict[int, ShaftSettings], opener: Opener, clock: Clock) -> Bus:
    from .can.drive import CanopenBus  # python-can is slow to import, and `stop` must be quick

    first = next(iter(shafts.values()))
    bus = CanopenBus(first.port, first.baud, opener, clock)
    for index, shaft in shafts.items():
        profile = load_profile(shaft.profile)
        if not isinstance(profile, CanopenProfile):
            raise Refused(
                f"The profile {shaft.profile} is for Modbus, but {shaft.port} is a CAN port. "
                'Set profile = "cia402", or give the converter\'s serial port.'
            )
        if shaft.unit == profile.host_node:
            raise Refused(
                f"Node {shaft.unit} on {shaft.port} is this computer's own. "
                "Give the converter another node ID."
            )
        bus.add(index, profile, shaft)
    return bus


def _modbus(shafts: dict[int, ShaftSettings], opener: Opener, clock: Clock) -> Bus:
    profiles = {index: _modbus_profile(shaft) for index, shaft in shafts.items()}
    idle_ms = max(
        profiles[index].line.idle_ms if shaft.idle_ms is None else shaft.idle_ms
        for index, shaft in shafts.items()
    )
    first = next(iter(shafts.values()))
    wire = Wire(first.port, first.baud, first.framing, first.mode, idle_ms / 1000)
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
