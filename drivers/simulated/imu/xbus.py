"""Xbus frames and number formats, from the device's side."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

MASTER = 0xFF
ERROR = 0x42
BAD_PERIOD, BAD_MESSAGE, BAD_BAUD, BAD_PARAMETER, OVERFLOW = 0x03, 0x04, 0x20, 0x21, 0x29


class Message(NamedTuple):
    bus_id: int
    mid: int
    payload: bytes


class Invalid(Exception):
    """Becomes an Error message."""

    def __init__(self, code: int) -> None:
        self.code = code


def frame(mid: int, payload: bytes = b"", bus_id: int = MASTER) -> bytes:
    size = len(payload)
    length = bytes([size]) if size < 0xFF else b"\xff" + size.to_bytes(2)
    body = bytes([bus_id, mid]) + length + payload
    return b"\xfa" + body + bytes([-sum(body) & 0xFF])


def take_message(received: bytearray) -> Message | None:
    """Remove and return the first whole request. No request needs an extended length."""
    while (start := received.find(0xFA)) >= 0:
        del received[:start]
        if len(received) < 4:
            return None
        if received[1] in (MASTER, 1):
            end = 5 + received[3]
            if len(received) < end:
                return None
            if sum(received[1:end]) % 256 == 0:
                message = Message(received[1], received[2], bytes(received[4 : end - 1]))
                del received[:end]
                return message
        del received[0]
    received.clear()
    return None


def reals(values: Sequence[float], precision: int) -> bytes:
    """Precision 0 is float32, 1 fixed 12.20, 2 fixed 16.32 (fraction first), 3 float64."""
    if precision == 1:
        return struct.pack(f">{len(values)}i", *(round(value * 2**20) for value in values))
    if precision == 2:
        wholes = (round(value * 2**32) for value in values)
        return b"".join(struct.pack(">Ih", n & 0xFFFFFFFF, n >> 32) for n in wholes)
    return struct.pack(f">{len(values)}{'d' if precision else 'f'}", *values)
