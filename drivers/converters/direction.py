"""Which way a motor turns, for converters that may report only how fast."""

_STEADY_S = 0.3


class Direction:
    """A reversal is over once the frequency has stopped falling.

    A converter that has once reported a negative frequency is believed from then on.
    """

    def __init__(self) -> None:
        self._reports_sign = False
        self._sign = 1
        self._wanted = 1
        self._lowest_hz: float | None = None  # since the reversal was commanded
        self._lowest_s = 0.0

    def command(self, sign: int, from_rest: bool) -> None:
        self._wanted = sign
        self._lowest_hz = None
        if from_rest:
            self._sign = sign

    def signed(self, hz: float, now_s: float) -> float:
        self._reports_sign = self._reports_sign or hz < 0
        if self._reports_sign:
            return hz
        if self._sign != self._wanted:
            if self._lowest_hz is None or hz < self._lowest_hz:
                self._lowest_hz, self._lowest_s = hz, now_s
            if hz == 0 or hz > self._lowest_hz or now_s - self._lowest_s > _STEADY_S:
                self._sign = self._wanted
        return self._sign * hz
