"""The registers of one Modbus unit: retries, refusals, and the proof that a value is its own."""

import contextlib
import math
from collections.abc import Callable, Generator
from typing import NamedTuple

from ...config.registers import Block, Condition, Quantity, Register, Write
from ..ports import PortError
from .frames import EXCEPTION_FLAG, Request, read_request, words, write_request
from .interface import NoReply, Rejected
from .line import Line

TRIES = 4
_MAX_DOUBTS = 2
_BUSY_CODES = (5, 6)
_GATEWAY_CODES = (10, 11)
_REFUSALS = {1: "not possible now", 2: "no such register", 3: "value out of range"}


class _Manner(NamedTuple):
    tries: int = TRIES
    interruptible: bool = True
    hurried: bool = False


class Unit:
    def __init__(
        self, line: Line, number: int, reply_s: float, interrupt: Callable[[], bool]
    ) -> None:
        self.line = line
        self.name = f"unit {number} on {line.wire.port}"
        self.read_s = 0.0  # when the reply came that the latest read returned
        self._number = number
        self._reply_s = reply_s
        self._interrupt = interrupt
        self._manner = _Manner()
        self._last_replies: dict[Request, bytes] = {}

    @property
    def alive_s(self) -> float:
        return self.line.alive_s.get(self._number, -math.inf)

    @property
    def interruptible(self) -> bool:
        return self._manner.interruptible

    @contextlib.contextmanager
    def trying(
        self, tries: int, interruptible: bool = True, hurried: bool = False
    ) -> Generator[None]:
        """Limit the requests made inside. An outer limit is never loosened."""
        outer = self._manner
        self._manner = _Manner(
            min(tries, outer.tries), interruptible and outer.interruptible, hurried or outer.hurried
        )
        try:
            yield
        finally:
            self._manner = outer

    def read(self, block: Block) -> tuple[int, ...]:
        request = read_request(self._number, block)
        # A serial reply does not say which request it is for. While n late ones may come, a value
        # counts if it is unchanged, is read n + 1 times, or is the middle one of 2n + 1.
        doubts = min(self.line.doubts(request), _MAX_DOUBTS)
        replies, heard_s = [self._ask(request)], [self.line.heard_s]
        if replies[0] == self._last_replies.get(request):
            doubts = 0
        while replies.count(replies[-1]) <= doubts and len(replies) <= 2 * doubts:
            replies.append(self._ask(request))
            heard_s.append(self.line.heard_s)
        reply, self.read_s = sorted(zip(replies, heard_s, strict=True))[len(replies) // 2]
        self._last_replies[request] = reply
        return words(block, self._accepted(reply, f"read address {block.address}"))

    def write(self, write: Write, function: int) -> None:
        reply = self._ask(write_request(self._number, write, function))
        self._accepted(reply, f"take {write.value} at address {write.address}")

    def number(self, register: Register | None) -> int | None:
        """None where the profile or the converter has no such register."""
        if register is None:
            return None
        connection = self.line.connection
        try:
            return register.number(self.read(register))
        except Rejected:
            return None
        except NoReply:
            known = self._last_replies
            unknown = bool(known) and read_request(self._number, register) not in known
            if not unknown or self._manner.tries < TRIES or connection != self.line.connection:
                raise
        # Some devices meet an unknown address with silence. That is so if it still answers a
        # known one, and then again not this.
        self._ask(next(iter(self._last_replies)))
        with contextlib.suppress(Rejected, NoReply), self.trying(2):
            return register.number(self.read(register))
        return None

    def quantity(self, quantity: Quantity | None) -> float | None:
        number = self.number(quantity)
        return None if quantity is None or number is None else number * quantity.scale

    def holds(self, condition: Condition | None) -> bool | None:
        number = self.number(condition)
        return None if condition is None or number is None else condition.holds(number)

    def _ask(self, request: Request) -> bytes:
        tries, interruptible, hurried = self._manner
        interrupt = self._interrupt if interruptible else lambda: False
        connection, counters = self.line.connection, self.line.counters
        corrupt = counters.corrupt
        for attempt in range(TRIES):
            # A garbled reply shows that someone is there, and earns one more try.
            if attempt >= tries + (tries > 1 and counters.corrupt > corrupt):
                break
            counters.retries += attempt > 0
            try:
                reply = self.line.exchange(request, self._reply_s, interrupt, hurried)
            except PortError as error:
                self.line.close()
                raise NoReply(str(error)) from error
            if reply and not is_absence(reply) and _exception_code(reply) not in _BUSY_CODES:
                return reply
            if self.line.connection != connection:
                break  # nothing is written to a new connection before the fit check
        raise NoReply(
            f"The converter at {self.name} does not answer. Check its power and the bus wires, "
            "and that its unit, baud and framing are those in the rig file."
        )

    def _accepted(self, reply: bytes, action: str) -> bytes:
        if (code := _exception_code(reply)) is None:
            return reply
        cause = f", {_REFUSALS[code]}" if code in _REFUSALS else ""
        raise Rejected(
            f"The converter at {self.name} would not {action} (Modbus exception {code}{cause}). "
            "Look for a fault on its keypad, then run `mixer3d check`."
        )


def is_absence(reply: bytes) -> bool:
    """Whether a gateway is saying that the device behind it did not answer."""
    return _exception_code(reply) in _GATEWAY_CODES


def _exception_code(reply: bytes) -> int | None:
    return reply[1] if reply[0] & EXCEPTION_FLAG else None
