"""Measuring the speed lines and the sensor's mounting, with nothing but the IMU."""

from .job import CalibrationJob

__all__ = ["CalibrationJob"]
