"""The words that can be typed at a served rig."""

from ...config.errors import Refused
from ...config.rig import SHAFTS
from .faults import FAULTS, Fault
from .process import SimulatorProcess

_OTHER_WORDS = {
    "clear": "end every fault; a tripped converter still needs `mixer3d reset`",
    "status": "what the shafts are really doing",
    "quit": "end the simulation",
}


def obey(simulator: SimulatorProcess, line: str) -> str:
    """Act on a typed line, and return the answer."""
    word = line.strip().lower()
    try:
        if word in ("help", "?"):
            rows = (f"  {name:16} {meaning}" for name, meaning in (FAULTS | _OTHER_WORDS).items())
            return "\n".join(["Type FAULT [crank|conrod] [NUMBER]. No shaft means both.", *rows])
        if word == "clear":
            simulator.clear()
            return "Every fault is cleared."
        if word == "status":
            truth = simulator.truth()
            shafts = zip(SHAFTS, truth.rates[-1], truth.output_hz[-1], strict=True)
            return "; ".join(f"{name} {rate:.3f} rad/s at {hz:.2f} Hz" for name, rate, hz in shafts)
        fault = Fault.parse(word)
        simulator.inject(fault)
    except Refused as refusal:
        return str(refusal)
    return f"Injected: {FAULTS[fault.kind]}. Type `clear` to end it."
