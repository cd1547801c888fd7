"""A rig on the far side of the wire, written apart from the drivers and the model that it tests."""

from .faults import Fault
from .process import SimulatorProcess
from .rig import SimulatedRig
from .rig_file import rig_settings
from .scenario import Scenario

__all__ = ["Fault", "Scenario", "SimulatedRig", "SimulatorProcess", "rig_settings"]
