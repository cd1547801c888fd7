"""The outputs of a legacy MTi or MTx: untagged MTData, set by a mode and a settings word."""

import math
import struct

from ..pose import euler_from_rotation, quaternion_from_rotation
from .sensor import TEMPERATURE_C, Reading, Sensor
from .xbus import BAD_MESSAGE, BAD_PARAMETER, BAD_PERIOD, Invalid, frame, reals

_PERIOD, _DATA_LENGTH, _MODE, _SETTINGS, _SKIP = 0x04, 0x0A, 0xD0, 0xD2, 0xD4
_TEMPERATURE, _CALIBRATED, _ORIENTATION, _AUXILIARY, _STATUS, _RAW = 1, 2, 4, 8, 0x800, 0x4000
_TICKS_PER_S = 115200
_FASTEST_WITH_ORIENTATION = 960
_ONLY_ON_REQUEST = 0xFFFF


class LegacyOutputs:
    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._stored = {_PERIOD: 1152, _SKIP: 0, _MODE: _ORIENTATION, _SETTINGS: 1}

    def rates_hz(self) -> list[float]:
        if self._stored[_SKIP] == _ONLY_ON_REQUEST:
            return []
        return [_TICKS_PER_S / (self._stored[_PERIOD] * (self._stored[_SKIP] + 1))]

    def check(self) -> None:
        """The orientation filter cannot keep up with more than 120 Hz."""
        if self._stored[_MODE] & _ORIENTATION and self._stored[_PERIOD] < _FASTEST_WITH_ORIENTATION:
            raise Invalid(BAD_PERIOD)

    def answer(self, mid: int, payload: bytes) -> bytes:
        if mid == _DATA_LENGTH:
            return self._length().to_bytes(2)
        if mid not in self._stored:
            raise Invalid(BAD_MESSAGE)
        size = 4 if mid == _SETTINGS else 2
        if not payload:
            return self._stored[mid].to_bytes(size)
        value = int.from_bytes(payload)
        if len(payload) != size:
            raise Invalid(BAD_MESSAGE)
        if mid == _PERIOD and not 225 <= value <= 1152:
            raise Invalid(BAD_PERIOD)
        if mid == _MODE and value != _RAW and value & ~0x080F:
            raise Invalid(BAD_PARAMETER)
        if mid == _SETTINGS and (value & 0x300 == 0x300 or value & 0xC == 0xC or value & 2):
            raise Invalid(BAD_PARAMETER)
        self._stored[mid] = value
        return b""

    def configuration(self, device_id: int) -> bytes:
        stored = self._stored
        head = struct.pack(">IHH88x", device_id, stored[_PERIOD], stored[_SKIP])
        tail = (1, device_id, self._length(), stored[_MODE], stored[_SETTINGS])
        return head + struct.pack(">HIHHI8x", *tail)

    def _length(self) -> int:
        return len(self._payload(self._sensor.read(100), 0))

    def sample(self, stream: int, index: int, counter: int, clock_s: float) -> bytes:
        reading = self._sensor.read((self.rates_hz() or [100])[0])
        return frame(0x32, self._payload(reading, counter))

    def _payload(self, reading: Reading, counter: int) -> bytes:
        mode, settings = self._stored[_MODE], self._stored[_SETTINGS]
        values = [TEMPERATURE_C] if mode & _TEMPERATURE else []
        if mode & _CALIBRATED:
            values += () if settings & 0x10 else reading.accel
            values += () if settings & 0x20 else reading.gyro
            values += () if settings & 0x40 else self._sensor.magnetic_field(reading)
        if mode & _ORIENTATION:
            values += self._orientation(reading, settings & 0xC)
        data = self._counts(reading) if mode & _RAW else reals(values, settings >> 8 & 3)
        if mode & _AUXILIARY:
            data += bytes(2 * (2 - (settings & 0xC00).bit_count()))
        if mode & _STATUS:
            data += b"\x03"
        return data + counter.to_bytes(2) if settings & 1 else data

    def _orientation(self, reading: Reading, form: int) -> list[float]:
        rotation = self._sensor.orientation(reading)
        if form == 0:
            return list(quaternion_from_rotation(rotation))
        if form == 4:
            return [math.degrees(angle) for angle in euler_from_rotation(rotation)]
        return [row[column] for column in range(3) for row in rotation]

    def _counts(self, reading: Reading) -> bytes:
        values = (*reading.accel, *reading.gyro, *self._sensor.magnetic_field(reading), 0)
        return struct.pack(">10H", *(round(32768 + 400 * value) & 0xFFFF for value in values))
