"""The parts that draw themselves in the browser."""

import importlib
from typing import Any

from nicegui import ui

from ....config.rig import Rig

# These register three.js and uPlot, which NiceGUI ships.
for _element in ("scene", "uplot"):
    importlib.import_module(f"nicegui.elements.{_element}")


class Component(ui.element):
    def __init__(self, **props: Any) -> None:
        super().__init__()
        self.set(**props)

    def set(self, **props: Any) -> None:
        self.props.update(props)


class Monitor(Component, component="static/monitor.js"):
    """The linkage, the converters' figures and the plots."""


class RegimeMap(Component, component="static/regime_map.js"):
    """Emits `pick` with both speeds, in rad/s."""


class JogPad(Component, component="static/jog_pad.js"):
    """Buttons that turn a shaft for as long as they are held."""


class PathView(Component, component="static/path_view.js"):
    """Emits `drawn` with the times and angles of a drag."""


def geometry(rig: Rig) -> dict[str, Any]:
    mixer = rig.mixer
    return {
        "crank": {"length": mixer.crank_length, "twist": mixer.crank_twist},
        "conrod": {"length": mixer.conrod_length, "twist": mixer.conrod_twist},
        "k": [mixer.k1, mixer.k2, mixer.k3],
        "centre": mixer.drum_centre,
        "level": rig.settings.mechanism.shaft == "level",
    }
