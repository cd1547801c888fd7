"""A simulated rig in simulated time, as the only thing plugged into a computer."""

from pathlib import Path

from mixer3d.controller.commissioning.computer import Computer
from mixer3d.drivers.simulated import Scenario, SimulatedRig
from support.virtual import VirtualTime


class Lab:
    """Keeps the names of the ports that were `opened`, and all that was `sent` on them."""

    def __init__(self, scenario=None, root=Path("no-system")):
        self.sim = SimulatedRig(scenario or Scenario())
        self.time = VirtualTime(self.sim)
        self.computer = Computer(self._open, self.time, list, root)
        self.opened, self.sent = [], []

    def _open(self, name, baud, framing):
        self.opened.append(name)
        port = self.time.open_port(name, baud, framing)
        write = port.write
        port.write = lambda data: (self.sent.append(data), write(data))
        return port
