"""The objects of CiA 301 and CiA 402 that we use, and setting up those that carry a run."""

import contextlib
from collections.abc import Sequence

from ..interface import Rejected
from .network import Dictionary, Entry

DEVICE_TYPE = Entry(0x1000, 0, 4)
ABORT_REACTION = Entry(0x6007, 0, 2, signed=True)
ERROR_CODE = Entry(0x603F, 0, 2)
CONTROL = Entry(0x6040, 0, 2)
STATUS = Entry(0x6041, 0, 2)
TARGET_RPM = Entry(0x6042, 0, 2, signed=True)
ACTUAL_RPM = Entry(0x6044, 0, 2, signed=True)
MAX_RPM = Entry(0x6046, 2, 4)
ACCELERATION, DECELERATION = 0x6048, 0x6049

_CONSUMERS = 0x1016
_RECEIVE_PDO, _TRANSMIT_PDO, _MAPPING_OFFSET = 0x1400, 0x1800, 0x200
_DISABLE_OPERATION = Entry(0x605C, 0, 2, signed=True)
_MODE, _MODE_SHOWN = Entry(0x6060, 0, 1, signed=True), Entry(0x6061, 0, 1, signed=True)
_VELOCITY_MODE, _BY_RAMP = 2, 1
_PDO_OFF, _IDENTIFIER_MASK, _ON_EVENT = 1 << 31, 0x7FF, 255
_REPORT_PERIOD_MS = 40


def ramp_rpm_s(node: Dictionary, index: int) -> float | None:
    rpm, time_s = node.find(Entry(index, 1, 4)), node.find(Entry(index, 2, 2))
    return rpm / time_s if rpm and time_s else None


def heartbeat_slot(node: Dictionary, host_node: int) -> Entry | None:
    """The consumer entry that watches us, else a free one, else the first."""
    slots = [Entry(_CONSUMERS, 1 + i, 4) for i in range(node.find(Entry(_CONSUMERS, 0, 1)) or 1)]
    values = {slot: value for slot in slots[:8] if (value := node.find(slot)) is not None}
    ours = [slot for slot, value in values.items() if value >> 16 & 0xFF == host_node]
    free = [slot for slot, value in values.items() if not value & 0xFFFF]
    return next(iter([*ours, *free, *values]), None)


def choose_velocity_mode(node: Dictionary) -> None:
    """A drive that knows no other mode, or no other way to stop, may lack these objects."""
    mode = node.find(_MODE_SHOWN)
    if (node.find(_MODE) if mode is None else mode) not in (None, _VELOCITY_MODE):
        node.write(_MODE, _VELOCITY_MODE)
    with contextlib.suppress(Rejected):
        node.ensure(_DISABLE_OPERATION, _BY_RAMP)


def map_commands(node: Dictionary) -> int | None:
    """The identifier of a PDO with the control word and the target, if the drive allows one."""
    return _map(node, _RECEIVE_PDO, (CONTROL, TARGET_RPM), exactly=True)


def map_reports(node: Dictionary) -> int | None:
    """The identifier of a PDO that begins with the status word and the speed."""
    identifier = _map(node, _TRANSMIT_PDO, (STATUS, ACTUAL_RPM), exactly=False)
    with contextlib.suppress(Rejected):
        node.ensure(Entry(_TRANSMIT_PDO, 5, 2), _REPORT_PERIOD_MS)
    return identifier


def _map(node: Dictionary, index: int, entries: Sequence[Entry], exactly: bool) -> int | None:
    identifier, kind = Entry(index, 1, 4), Entry(index, 2, 1)
    count = Entry(index + _MAPPING_OFFSET, 0, 1)
    wanted = {
        Entry(count.index, 1 + i, 4): entry.index << 16 | entry.sub << 8 | 8 * entry.size
        for i, entry in enumerate(entries)
    }
    try:
        setting, spare = node.read(identifier), node.read(count) - len(wanted)
        fits = (spare == 0 if exactly else spare >= 0) and all(
            node.read(slot) == value for slot, value in wanted.items()
        )
        on_event = node.find(kind) in (None, _ON_EVENT - 1, _ON_EVENT)
        if setting & _PDO_OFF or not (fits and on_event):
            node.write(identifier, setting | _PDO_OFF)
            node.ensure(kind, _ON_EVENT)
            if not fits:
                node.write(count, 0)
                for slot, value in wanted.items():
                    node.write(slot, value)
                node.write(count, len(wanted))
            node.write(identifier, setting & ~_PDO_OFF)
    except Rejected:
        return None
    return setting & _IDENTIFIER_MASK
