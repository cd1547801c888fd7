"""Bytes on wires: the IMU, the frequency converters, and simulated stand-ins for both."""
