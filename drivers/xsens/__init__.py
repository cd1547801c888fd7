"""Xsens MTi and MTx sensors over Xbus, live or from a recording."""

from .device import Identity
from .frames import ImuError
from .imu import Imu, Outputs
from .stream import Sample, Stream

__all__ = ["Identity", "Imu", "ImuError", "Outputs", "Sample", "Stream"]
