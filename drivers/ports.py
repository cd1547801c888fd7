"""A two-way stream of bytes: a serial port, or a TCP connection that stands for one."""

import contextlib
import errno
import os
import select
import socket
import sys
from typing import Protocol
from urllib.parse import urlsplit

import serial

_CHUNK_BYTES = 4096
_CONNECT_TIMEOUT_S = 2.0
_WRITE_TIMEOUT_S = 0.5
_MODBUS_TCP_PORT = 502

if sys.platform == "win32":
    _SERIAL_ERRORS = (OSError, ValueError)
else:
    import termios

    _SERIAL_ERRORS = (OSError, ValueError, termios.error)


class PortError(Exception):
    """The port cannot be opened, or has gone. The message ends with the next step."""


class Port(Protocol):
    name: str

    def read(self, timeout_s: float) -> bytes:
        """Return what has arrived, as soon as there is any; nothing once the time is up."""
        ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def open_port(name: str, baud: int, framing: str = "8N2") -> Port:
    """Open `/dev/ttyUSB0`, `COM3`, `socket://host:port` or `tcp://host:port`."""
    if name.startswith(("socket://", "tcp://")):
        return _SocketPort(name)
    return _SerialPort(name, baud, framing)


def _lost(name: str, cause: object) -> PortError:
    return PortError(f"The port {name} has gone ({cause}). Check its cable and plug it in again.")


class _SerialPort:
    def __init__(self, name: str, baud: int, framing: str) -> None:
        self.name = name
        if os.path.realpath(name).startswith("/dev/pts/"):
            # A pseudo-terminal carries whole bytes, and may refuse to be set to anything else.
            framing = f"8N{framing[2]}"
        try:
            self._serial = serial.Serial(
                name,
                baud,
                bytesize=int(framing[0]),
                parity=framing[1],
                stopbits=int(framing[2]),
                timeout=0,
                write_timeout=_WRITE_TIMEOUT_S,
                exclusive=True,
            )
        except _SERIAL_ERRORS as error:
            raise PortError(f"Cannot open the port {name}: {_advice(error)}") from error
        if sys.platform == "linux":
            # USB adapters otherwise hold received bytes for 16 ms. Not every port has the flag.
            with contextlib.suppress(*_SERIAL_ERRORS):
                self._serial.set_low_latency_mode(True)

    def read(self, timeout_s: float) -> bytes:
        try:
            return self._read(max(timeout_s, 0.0))
        except _SERIAL_ERRORS as error:
            raise _lost(self.name, error) from error

    def _read(self, timeout_s: float) -> bytes:
        if sys.platform == "win32":
            # Each change of the time-out sets the whole port up again, which can drop bytes,
            # so the wait is made of short reads of one fixed length.
            if self._serial.timeout != 0.002:
                self._serial.timeout = 0.002
            data = self._serial.read(self._serial.in_waiting)
            for _ in range(round(timeout_s / 0.002)):
                if data := data or self._serial.read(1):
                    break
            return data + self._serial.read(self._serial.in_waiting)
        ready, _, _ = select.select([self._serial], [], [], timeout_s)
        return self._serial.read(_CHUNK_BYTES) if ready else b""

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except _SERIAL_ERRORS as error:
            raise _lost(self.name, error) from error

    def close(self) -> None:
        with contextlib.suppress(*_SERIAL_ERRORS):
            self._serial.close()


def _advice(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.EACCES:
        return "no permission. Add your user to the group `dialout`, then log in again."
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return "another program is using it. Close that program (MT Manager, perhaps)."
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return "there is no such port. Plug the cable in; `mixer3d scan` lists the ports."
    return f"{error}. Check the port, baud and framing in the rig file."


class _SocketPort:
    """pyserial's own `socket://` sleeps 0.3 s on closing and lets TCP delay short frames."""

    def __init__(self, name: str) -> None:
        self.name = name
        try:
            url = urlsplit(name)
            address = (url.hostname, url.port or _MODBUS_TCP_PORT)
            self._socket = socket.create_connection(address, _CONNECT_TIMEOUT_S)
        except (OSError, ValueError) as error:
            raise PortError(
                f"Cannot connect to {name} ({error}). "
                "Check the address, and that the gateway or `mixer3d simulate` is running."
            ) from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(_WRITE_TIMEOUT_S)

    def read(self, timeout_s: float) -> bytes:
        try:
            if not select.select([self._socket], [], [], max(timeout_s, 0.0))[0]:
                return b""
            data = self._socket.recv(_CHUNK_BYTES)
        except (OSError, ValueError) as error:
            raise _lost(self.name, error) from error
        if not data:
            raise _lost(self.name, "the other end closed it")
        return data

    def write(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise _lost(self.name, error) from error

    def close(self) -> None:
        self._socket.close()
