"""A CANopen object dictionary, with the rules for changing a PDO's mapping."""

from dataclasses import dataclass
from typing import NamedTuple

NO_OBJECT, NO_SUBINDEX, READ_ONLY, WRONG_LENGTH = 0x06020000, 0x06090011, 0x06010002, 0x06070010
NOT_MAPPABLE, TOO_LONG, OUT_OF_RANGE, WRONG_STATE = 0x06040041, 0x06040042, 0x06090030, 0x08000022
UNKNOWN_COMMAND = 0x05040001
RECEIVE_PDOS, TRANSMIT_PDOS = (0x1400, 0x1401), (0x1800, 0x1801)
PDO_OFF = 1 << 31
_TO_MAPPING = 0x200
_MAPPABLE = {0x16: (0x6040, 0x6042, 0x6060), 0x1A: (0x603F, 0x6041, 0x6043, 0x6044, 0x6061)}


class Aborted(Exception):
    """Becomes an SDO abort."""

    def __init__(self, code: int) -> None:
        self.code = code


class Key(NamedTuple):
    number: int
    sub: int = 0


@dataclass
class Entry:
    size: int
    value: int = 0
    writable: bool = True


class Dictionary:
    def __init__(self, node: int) -> None:
        self.entries: dict[Key, Entry] = {}
        self.add_record(0x1016, Entry(4))
        self.add_record(0x1018, *(Entry(4, value, writable=False) for value in (0, 402, 1, node)))
        self.add_record(0x1010, Entry(4, 1))
        self.entries[Key(0x1017)] = Entry(2)
        self._add_pdo(0x1400, 0x200 + node, 0x60400010, 0x60420010)
        self._add_pdo(0x1401, 0x300 + node | PDO_OFF)
        self._add_pdo(0x1800, 0x180 + node, 0x60410010, 0x60440010)
        self._add_pdo(0x1801, 0x280 + node | PDO_OFF)

    def add_record(self, number: int, *entries: Entry) -> None:
        for sub, entry in enumerate((Entry(1, len(entries), writable=False), *entries)):
            self.entries[Key(number, sub)] = entry

    def _add_pdo(self, number: int, identifier: int, *mapped: int) -> None:
        # 30 ms between frames at the least, and 1 s at the most.
        pace = [Entry(2, 300), Entry(1), Entry(2, 1000)] if number in TRANSMIT_PDOS else []
        self.add_record(number, Entry(4, identifier), Entry(1, 255), *pace)
        self.add_record(
            number + _TO_MAPPING, *(Entry(4, item) for item in (*mapped, 0, 0, 0, 0)[:4])
        )
        self.entries[Key(number + _TO_MAPPING)] = Entry(1, len(mapped))

    def value(self, number: int, sub: int = 0) -> int:
        return self.entries[Key(number, sub)].value

    def find(self, key: Key) -> Entry:
        if key not in self.entries:
            raise Aborted(NO_SUBINDEX if Key(key.number) in self.entries else NO_OBJECT)
        return self.entries[key]

    def mapped(self, pdo: int) -> list[Key]:
        mapping = pdo + _TO_MAPPING
        items = (self.value(mapping, sub + 1) for sub in range(self.value(mapping)))
        return [Key(item >> 16, item >> 8 & 0xFF) for item in items]

    def write(self, key: Key, data: bytes) -> int:
        entry, value = self.find(key), int.from_bytes(data, "little")
        if not entry.writable:
            raise Aborted(READ_ONLY)
        if len(data) != entry.size:
            raise Aborted(WRONG_LENGTH)
        if key.number >> 8 in _MAPPABLE:
            self._check_mapping(key, value)
        elif key.number in TRANSMIT_PDOS and key.sub == 3:
            self._require_off(key.number)
        entry.value = value
        return value

    def _require_off(self, pdo: int) -> None:
        if not self.value(pdo, 1) & PDO_OFF:
            raise Aborted(WRONG_STATE)

    def _check_mapping(self, key: Key, value: int) -> None:
        """The PDO is switched off and its count zeroed, then the items are set, then the count."""
        self._require_off(key.number - _TO_MAPPING)
        if key.sub == 0:
            if value > 4:
                raise Aborted(TOO_LONG)
            if not all(self.value(key.number, sub + 1) for sub in range(value)):
                raise Aborted(NOT_MAPPABLE)
        elif self.value(key.number):
            raise Aborted(WRONG_STATE)
        elif value and (
            value >> 16 not in _MAPPABLE[key.number >> 8]
            or value & 0xFFFF != 8 * self.entries[Key(value >> 16)].size
        ):
            raise Aborted(NOT_MAPPABLE)
