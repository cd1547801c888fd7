"""This computer's serial ports, and what its system tells of them without opening any."""

import contextlib
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from ...config.port_names import port_identity
from ...drivers.clock import HOST_CLOCK, Clock
from ...drivers.ports import open_port
from ..drives import Opener


class ListedPort(NamedTuple):
    name: str
    description: str = ""


@dataclass(frozen=True)
class Computer:
    open_port: Opener = open_port
    clock: Clock = HOST_CLOCK
    list_ports: Callable[[], Iterable[ListPortInfo]] = comports
    root: Path = Path("/")  # of Linux's /dev, /sys and /proc

    def serial_ports(self) -> list[ListedPort]:
        """Those with hardware behind them. A Bluetooth port can take a minute to refuse."""
        return [
            ListedPort(self._stable_name(port), _description(port))
            for port in sorted(self.list_ports())
            if port.hwid != "n/a" and "BTHENUM" not in port.hwid
        ]

    def latency_timer_ms(self, port: str) -> int | None:
        """How long an FTDI adapter holds received bytes back, where the system tells."""
        device = Path(port_identity(port)).name
        with contextlib.suppress(OSError, ValueError):
            folder = self.root / "sys/bus/usb-serial/devices" / device
            return int((folder / "latency_timer").read_text())
        return None

    def users_of(self, port: str) -> list[str]:
        """The other programs that have the port open, as far as the system tells."""
        device, found = Path(port_identity(port)), list[str]()
        for process in sorted(self.root.glob("proc/[0-9]*")):
            with contextlib.suppress(OSError):
                opened = (link.readlink() for link in (process / "fd").iterdir())
                if process.name != str(os.getpid()) and device in opened:
                    found.append(
                        f"{(process / 'comm').read_text().strip()} (process {process.name})"
                    )
        return found

    def _stable_name(self, port: ListPortInfo) -> str:
        """ttyUSB numbers follow the order of plugging in. Two adapters with no serial number
        share one ID, so those go by their USB socket."""
        folder = self.root / "dev/serial" / ("by-id" if port.serial_number else "by-path")
        device = os.path.realpath(port.device)
        links = (link for link in sorted(folder.glob("*")) if os.path.realpath(link) == device)
        return str(next(links, port.device))


def _description(port: ListPortInfo) -> str:
    return "" if port.description == "n/a" else port.description
