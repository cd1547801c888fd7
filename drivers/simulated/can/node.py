"""The drive's CANopen services: NMT, expedited SDO, PDOs, heartbeat and emergency."""

import contextlib
import math
import struct
from typing import NamedTuple

from .dictionary import PDO_OFF, RECEIVE_PDOS, TRANSMIT_PDOS, UNKNOWN_COMMAND, Aborted, Key
from .drive import CanDrive

_STOPPED, _OPERATIONAL, _PRE_OPERATIONAL = 4, 5, 0x7F
_NMT_STATES = {1: _OPERATIONAL, 2: _STOPPED, 0x80: _PRE_OPERATIONAL}
_RESET_NODE, _RESET_COMMUNICATION = 0x81, 0x82
_SYNC, _EMERGENCY, _SDO_REPLY, _SDO_REQUEST, _HEARTBEAT = 0x80, 0x80, 0x580, 0x600, 0x700
_EVENT_DRIVEN = 254


class Frame(NamedTuple):
    identifier: int
    data: bytes


class _Sent(NamedTuple):
    time_s: float = -math.inf
    data: bytes = b""


class Node:
    def __init__(self, drive: CanDrive) -> None:
        self.drive = drive
        self._id = drive.unit
        self._state = _PRE_OPERATIONAL
        self._heartbeat_s = -math.inf
        self._error_told = 0
        self._syncs = 0
        self._sent: dict[int, _Sent] = {}

    def hear(self, frame: Frame) -> list[Frame]:
        identifier, data = frame
        if identifier == 0 and len(data) == 2 and data[1] in (0, self._id):
            return self._manage(data[0])
        if identifier > _HEARTBEAT and len(data) == 1:
            self.drive.hear_heartbeat(identifier - _HEARTBEAT)
        elif identifier == _SDO_REQUEST + self._id and self._state != _STOPPED:
            return self._serve(data)
        elif self._state == _OPERATIONAL:
            if identifier == _SYNC:
                return self._on_sync()
            for pdo in RECEIVE_PDOS:
                if self.drive.objects.value(pdo, 1) & ~(1 << 30) == identifier:
                    self._take(pdo, data)
        return []

    def _manage(self, command: int) -> list[Frame]:
        self._sent.clear()
        if command not in (_RESET_NODE, _RESET_COMMUNICATION):
            self._state = _NMT_STATES.get(command, self._state)
            return []
        if command == _RESET_NODE:
            self.drive.drop_out(coast=True)
            self.drive.reset()
        self.drive.restore()
        self._state = _PRE_OPERATIONAL
        return [Frame(_HEARTBEAT + self._id, b"\0")]

    def _serve(self, request: bytes) -> list[Frame]:
        if len(request) != 8 or request[0] == 0x80:
            return []
        command, key = request[0], Key(*struct.unpack_from("<HB", request, 1))
        try:
            if command == 0x40:
                data = self.drive.read(key)
                answer = 0x43 | (4 - len(data)) << 2
            elif command & 0xE2 == 0x22:
                self.drive.note("write")
                size = 4 - (command >> 2 & 3) if command & 1 else self.drive.objects.find(key).size
                self.drive.write(key, request[4 : 4 + size])
                answer, data = 0x60, b""
            else:
                raise Aborted(UNKNOWN_COMMAND)
        except Aborted as aborted:
            answer, data = 0x80, aborted.code.to_bytes(4, "little")
        return [Frame(_SDO_REPLY + self._id, struct.pack("<BHB4s", answer, *key, data))]

    def _take(self, pdo: int, data: bytes) -> None:
        objects = self.drive.objects
        sizes = {key: objects.find(key).size for key in objects.mapped(pdo)}
        if len(data) < sum(sizes.values()):
            return
        self.drive.note("write")
        for key, size in sizes.items():
            with contextlib.suppress(Aborted):
                self.drive.write(key, data[:size])
            data = data[size:]

    def _transmitting(self) -> list[int]:
        return [pdo for pdo in TRANSMIT_PDOS if not self.drive.objects.value(pdo, 1) & PDO_OFF]

    def _pdo(self, pdo: int) -> Frame:
        objects = self.drive.objects
        return Frame(
            objects.value(pdo, 1) & 0x7FF, b"".join(map(self.drive.read, objects.mapped(pdo)))
        )

    def _on_sync(self) -> list[Frame]:
        self._syncs += 1
        every = {pdo: self.drive.objects.value(pdo, 2) or 1 for pdo in self._transmitting()}
        return [self._pdo(pdo) for pdo, n in every.items() if n <= 240 and self._syncs % n == 0]

    def tick(self, now_s: float) -> list[Frame]:
        """The frames that it sends unasked."""
        frames: list[Frame] = []
        if 0 < self.drive.objects.value(0x1017) / 1000 <= now_s - self._heartbeat_s:
            self._heartbeat_s = now_s
            frames.append(Frame(_HEARTBEAT + self._id, bytes([self._state])))
        error = self.drive.code(self.drive.fault)
        if error != self._error_told and self._state != _STOPPED:
            self._error_told = error
            frames.append(Frame(_EMERGENCY + self._id, struct.pack("<HB5x", error, bool(error))))
        if self._state == _OPERATIONAL:
            frames += (frame for pdo in self._transmitting() if (frame := self._event(pdo, now_s)))
        return frames

    def _event(self, pdo: int, now_s: float) -> Frame | None:
        value, last = self.drive.objects.value, self._sent.get(pdo, _Sent())
        since_s = now_s - last.time_s
        if value(pdo, 2) < _EVENT_DRIVEN or since_s < value(pdo, 3) / 10_000:
            return None
        frame = self._pdo(pdo)
        if frame.data == last.data and not 0 < value(pdo, 5) / 1000 <= since_s:
            return None
        self._sent[pdo] = _Sent(now_s, frame.data)
        return frame
