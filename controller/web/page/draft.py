"""What the operator has entered. It outlasts a reload of the page and a change of language."""

from dataclasses import dataclass, field

Step = dict[str, str]  # as a job has it, with the units in the text


@dataclass
class Draft:
    tab: str = "mix"
    operator: str = ""
    batch: str = ""
    note: str = ""

    unit: str = "rpm"
    speeds: list[float] = field(default_factory=lambda: [20.0, 10.0])  # in that unit
    duration: str = "0:05:00"
    jog_rpm: float = 5.0

    recipe_name: str = ""
    steps: list[Step] = field(default_factory=list[Step])

    cranks: str = ""
    conrods: str = ""
    regime_time: str = ""
    repeats: float = 1
    published: bool = False

    path: bytes | None = None  # as a job
    path_name: str = ""
    point: str = "auto"
    path_speed: float = 1.0
    laps: float = 1
    fit: bool = True
    snap: bool = False

    @property
    def labels(self) -> dict[str, str]:
        return {"operator": self.operator, "batch": self.batch, "note": self.note}
