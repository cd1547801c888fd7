"""The far end of a port: bytes leave it at the line's pace."""

import math
import random
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass

_BURST_S = 0.016
_ROUNDING_S = 1e-9
_MOST_UNREAD = 4096  # messages; the oldest are lost when nobody reads


@dataclass
class Mishaps:
    """The share of replies or frames that each befalls."""

    corrupt_replies: float = 0.0
    late_replies: float = 0.0
    damaged_frames: float = 0.0


def character_s(baud: int, framing: str) -> float:
    return (1 + int(framing[0]) + (framing[1] != "N") + int(framing[2])) / baud


def damaged(message: bytes, draw: random.Random) -> bytes:
    """Flip a bit or, less often, lose a byte."""
    at = draw.randrange(len(message))
    flipped = bytes([message[at] ^ 1 << draw.randrange(8)]) if draw.random() < 0.75 else b""
    return message[:at] + flipped + message[at + 1 :]


class Wire:
    """With `bursts`, a USB adapter hands over what it has every 16 ms, mid-frame or not."""

    def __init__(self, character_s: float, *, bursts: bool) -> None:
        self.character_s = character_s
        self.free_s = -math.inf
        self._bursts = bursts
        self._queue = deque[tuple[float, bytes]](maxlen=_MOST_UNREAD)  # with each one's end

    def send(self, message: bytes, now_s: float) -> None:
        self.free_s = max(self.free_s, now_s) + len(message) * self.character_s
        self._queue.append((self.free_s, message))

    def handed_over_s(self, time_s: float) -> float:
        """When the host gets a byte that is complete at this time."""
        if not self._bursts or time_s == math.inf:
            return time_s
        return math.ceil(time_s / _BURST_S) * _BURST_S

    def due_s(self) -> float:
        if not self._queue:
            return math.inf
        end_s, message = self._queue[0]
        if not self._bursts:
            return end_s
        return self.handed_over_s(end_s - (len(message) - 1) * self.character_s)

    def take(self, now_s: float) -> bytes:
        if self._bursts:
            now_s = (now_s + _ROUNDING_S) // _BURST_S * _BURST_S + _ROUNDING_S
        data, queue = bytearray(), self._queue
        while queue and queue[0][0] <= now_s:
            data += queue.popleft()[1]
        if queue and self._bursts:
            end_s, message = queue[0]
            done = len(message) - math.ceil((end_s - now_s) / self.character_s)
            if done > 0:
                data += message[:done]
                queue[0] = (end_s, message[done:])
        return bytes(data)

    def clear(self) -> None:
        self._queue.clear()


class Device(ABC):
    """Advance the rig to `now_s` before calling `receive` or `transmit`."""

    def __init__(self, baud: int, wire: Wire) -> None:
        self.baud = baud
        self.event_s = math.inf  # when `act` is next needed
        self.plugged = True
        self.times_unplugged = 0
        self._wire = wire

    @abstractmethod
    def receive(self, data: bytes, now_s: float) -> None: ...

    @abstractmethod
    def act(self, now_s: float) -> None:
        """Do what was due at `event_s`, and set the next one."""

    def transmit(self, now_s: float) -> bytes:
        """The bytes that have reached the host by now."""
        return self._wire.take(now_s)

    def due_s(self) -> float:
        """When to call `transmit` next; infinite while there is nothing to come."""
        return min(self._wire.due_s(), self._wire.handed_over_s(self.event_s))

    def unplug(self) -> None:
        self.plugged = False
        self.times_unplugged += 1

    def plug_in(self, now_s: float) -> None:
        self.plugged = True
        self._wire.clear()


def misread(data: bytes) -> bytes:
    """What a port that is set to another baud rate makes of these bytes."""
    return bytes((byte * 37 + 11) & 0xF8 for byte in data[::2])
