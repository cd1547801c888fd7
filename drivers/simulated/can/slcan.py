"""A serial CAN adapter that speaks the slcan (LAWICEL) text protocol, with drives on its bus."""

import random
import re
from collections.abc import Sequence

from ..device import Device, Mishaps, Wire
from .drive import CanDrive
from .node import Frame, Node

_BIT_RATES_K = (10, 20, 50, 100, 125, 250, 500, 800, 1000)
_DRIVE_CYCLE_S = 0.005
_LONGEST_LINE = 64
_OK, _REFUSED = b"\r", b"\a"


class SlcanBus(Device):
    """CAN repeats a damaged frame by itself, so a corrupt reply is one that the adapter drops."""

    def __init__(
        self,
        bit_rate: int,
        drives: Sequence[CanDrive],
        mishaps: Mishaps,
        draw: random.Random,
        now_s: float,
    ) -> None:
        # A frame's text has about a sixth as many characters as the frame has bits.
        super().__init__(bit_rate, Wire(6 / bit_rate, bursts=False))
        self.event_s = now_s + _DRIVE_CYCLE_S
        self._nodes = [Node(drive) for drive in drives]
        self._mishaps = mishaps
        self._draw = draw
        self._open = False
        self._bit_rate = bit_rate
        self._line = b""
        self._heard: list[Frame] = []

    def receive(self, data: bytes, now_s: float) -> None:
        *lines, rest = (self._line + data).split(b"\r")
        self._line = rest[-_LONGEST_LINE:]
        for line in lines:
            self._wire.send(self._obey(line.strip().decode(errors="replace")), now_s)

    def _obey(self, line: str) -> bytes:
        if found := re.fullmatch(r"t([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2})*)", line):
            if not self._open or len(found[3]) != 2 * int(found[2]):
                return _REFUSED
            if self._bit_rate == self.baud:
                self._heard.append(Frame(int(found[1], 16), bytes.fromhex(found[3])))
            return b"z\r"
        if line in ("O", "C"):
            self._open = line == "O"
        elif re.fullmatch("S[0-8]", line) and not self._open:
            self._bit_rate = _BIT_RATES_K[int(line[1])] * 1000
        else:
            return {"": _OK, "V": b"V1013\r", "N": b"NSIM1\r"}.get(line, _REFUSED)
        return _OK

    def act(self, now_s: float) -> None:
        self.event_s = now_s + _DRIVE_CYCLE_S
        heard, self._heard = self._heard, []
        for node in self._nodes:
            if node.drive.listening:
                for frame in heard:
                    self._forward(node.hear(frame), now_s)
                self._forward(node.tick(now_s), now_s)

    def _forward(self, frames: list[Frame], now_s: float) -> None:
        if not self._open or self._bit_rate != self.baud:
            return
        for identifier, data in frames:
            if self._draw.random() >= self._mishaps.corrupt_replies:
                text = f"t{identifier:03X}{len(data)}{data.hex().upper()}\r"
                self._wire.send(text.encode(), now_s)

    def plug_in(self, now_s: float) -> None:
        super().plug_in(now_s)
        self._open, self._line = False, b""
