"""Modbus requests as bytes, and replies found among whatever bytes came back. No I/O."""

import struct
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from ...config.registers import Block, Write

Mode = Literal["rtu", "ascii", "tcp"]

EXCEPTION_FLAG = 0x80
_DECODER = DecodePDU(is_server=False)
_FRAMERS = {
    "rtu": FramerRTU(_DECODER),
    "ascii": FramerAscii(_DECODER),
    "tcp": FramerSocket(_DECODER),
}
_READS = {
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
    "coil": bit_message.ReadCoilsRequest,
}
_FUNCTIONS = frozenset(code | flag for code in (1, 3, 4, 5, 6, 16) for flag in (0, EXCEPTION_FLAG))
_SHORTEST_RTU_BYTES = 5
_TCP_HEADER_BYTES = 7


class Request(NamedTuple):
    unit: int
    pdu: bytes
    reply_start: bytes  # function and byte count of a read; function, address and value of a write
    reply_size: int

    @property
    def is_read(self) -> bool:
        return self.pdu[0] <= 4


class Frame(NamedTuple):
    unit: int
    transaction: int  # 0 on a serial line
    pdu: bytes

    def answers(self, request: Request) -> bool:
        """Whether it has the shape of that request's reply, which is all that a reply shows."""
        if self.unit != request.unit:
            return False
        if self.pdu[0] == request.pdu[0] | EXCEPTION_FLAG:
            return len(self.pdu) == 2
        return len(self.pdu) == request.reply_size and self.pdu.startswith(request.reply_start)


def _pdu(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + _DECODER.encode(message)


def read_request(unit: int, block: Block) -> Request:
    pdu = _pdu(_READS[block.table](address=block.address, count=block.count))
    size = (block.count + 7) // 8 if block.table == "coil" else 2 * block.count
    return Request(unit, pdu, bytes([pdu[0], size]), 2 + size)


def write_request(unit: int, write: Write, function: int) -> Request:
    address, values = write.address, [write.value]
    if write.table == "coil":
        message = bit_message.WriteSingleCoilRequest(address=address, bits=[bool(write.value)])
    elif function == 16:
        message = register_message.WriteMultipleRegistersRequest(address=address, registers=values)
    else:
        message = register_message.WriteSingleRegisterRequest(address=address, registers=values)
    pdu = _pdu(message)
    return Request(unit, pdu, pdu[:5], 5)


def words(block: Block, pdu: bytes) -> tuple[int, ...]:
    """The registers, or the coils as 0 and 1, in the reply to a read."""
    if block.table == "coil":
        return tuple(map(int, _DECODER.decode(pdu).bits[: block.count]))
    return struct.unpack(f">{block.count}H", pdu[2:])


def encode(mode: Mode, request: Request, transaction: int) -> bytes:
    return _FRAMERS[mode].encode(request.pdu, request.unit, transaction)


def wire_bytes(mode: Mode, pdu_size: int) -> int:
    """Characters on the serial line; behind a Modbus TCP gateway that line is RTU."""
    return 2 * pdu_size + 7 if mode == "ascii" else pdu_size + 3


def find_frames(mode: Mode, data: bytes) -> Iterator[Frame]:
    """Every sound frame in `data`.

    Each offset is tried in turn: left to hunt by itself, pymodbus drops a good reply that
    follows a stray byte.
    """
    start = 0
    while start < len(data):
        size = _frame_size(mode, data[start:])
        if size and start + size <= len(data):
            _, unit, transaction, pdu = _FRAMERS[mode].decode(data[start : start + size])
            if pdu:
                yield Frame(unit, transaction, pdu)
                start += size
                continue
        start += 1


def _frame_size(mode: Mode, data: bytes) -> int:
    """The length of the frame that would begin here, or 0 if none can."""
    if mode == "ascii":
        end = data.find(b"\r\n")
        return end + 2 if data.startswith(b":") and end > 0 else 0
    if mode == "tcp":
        sound = len(data) > _TCP_HEADER_BYTES and data[2:5] == b"\0\0\0" and data[5] > 2
        return 6 + data[5] if sound else 0
    if len(data) < _SHORTEST_RTU_BYTES or data[1] not in _FUNCTIONS:
        return 0
    return _DECODER.calculateRtuFrameSize(data)
