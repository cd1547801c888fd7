"""Real drivers on real bytes, in one thread and with no waiting."""

from urllib.parse import urlsplit

from mixer3d.drivers.ports import PortError
from mixer3d.drivers.simulated import rig_settings
from mixer3d.drivers.simulated.device import misread

_LONGEST_ADVANCE_S = 0.016
_FORMS = {"tcp": "tcp://{}:502", "can": "can://slcan/socket://{}:1"}


class VirtualTime:
    """A clock, and an opener of ports, for a `SimulatedRig`. Waiting advances the rig.

    `on_advance` is called after each small advance, and is never re-entered.
    """

    def __init__(self, rig):
        self.rig = rig
        self.on_advance = None
        self._in_callback = False
        self._devices = list(rig.devices.values())

    @property
    def ports(self):
        buses = self.rig.scenario.buses.items()
        names = {name: _FORMS.get(bus.transport, "{}").format(name) for name, bus in buses}
        return {"imu": "imu", **names}

    def settings(self):
        return rig_settings(self.rig.scenario, self.ports)

    def now_s(self):
        return self.rig.now_s

    def sleep(self, duration_s):
        end_s = self.rig.now_s + duration_s
        while self.rig.now_s < end_s:
            self.step(end_s)

    def step(self, end_s):
        """Advance to when a device next has something, but not past `end_s`."""
        now_s = self.rig.now_s
        next_s = min(end_s, now_s + _LONGEST_ADVANCE_S)
        for device in self._devices:
            if now_s < (due_s := device.due_s()) < next_s:
                next_s = due_s
        self.rig.advance(next_s)
        if self.on_advance and not self._in_callback:
            self._in_callback = True
            try:
                self.on_advance()
            finally:
                self._in_callback = False

    def open_port(self, name, baud, framing="8N2"):
        device = self.rig.devices.get(urlsplit(name).hostname or name)
        if device is None or not device.plugged:
            raise PortError(f"Cannot open the port {name}: there is no such port. Plug it in.")
        return _VirtualPort(self, name, device, None if "://" in name else baud)


class _VirtualPort:
    def __init__(self, time, name, device, baud):
        self.name = name
        self._time = time
        self._device = device
        self._baud = baud
        self._times_unplugged = device.times_unplugged
        self._closed = False
        device.transmit(time.now_s())  # nobody was there to hear it

    def _check(self):
        if self._closed or self._device.times_unplugged != self._times_unplugged:
            raise PortError(f"The port {self.name} has gone. Check its cable and plug it in again.")

    def _baud_matches(self):
        return self._baud in (None, self._device.baud)

    def read(self, timeout_s):
        rig = self._time.rig
        # However short the wait, time has to move, or a loop up to a deadline would never end.
        end_s = rig.now_s + (max(timeout_s, 1e-6) if timeout_s > 0 else 0)
        while True:
            self._check()
            if data := self._device.transmit(rig.now_s):
                return data if self._baud_matches() else misread(data)
            if rig.now_s >= end_s:
                return b""
            self._time.step(end_s)

    def write(self, data):
        self._check()
        if self._baud_matches():
            self._device.receive(bytes(data), self._time.now_s())

    def close(self):
        self._closed = True
