"""The ports that clients open: loopback sockets, or pseudo-terminals."""

import contextlib
import os
import socket
import sys
from pathlib import Path
from typing import Protocol

from .device import Device

_CHUNK_BYTES = 4096
_MOST_CLIENTS = 16


class Endpoint(Protocol):
    name: str
    device: Device

    def plug_in(self) -> None: ...

    def unplug(self) -> None: ...

    def descriptors(self) -> list[int]: ...

    def read(self, descriptor: int) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def in_use(self) -> bool: ...


class SocketEndpoint:
    """As with a serial gateway, answers go to the client that connected or spoke last."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._address = ("127.0.0.1", 0)
        self._listener = self._bound()
        self._address = self._listener.getsockname()
        self._listening = False
        self._clients: dict[int, socket.socket] = {}
        self._speaker: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._address[1]}"

    def _bound(self) -> socket.socket:
        listener = socket.socket()
        if sys.platform != "win32":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(self._address)
        listener.setblocking(False)
        return listener

    def plug_in(self) -> None:
        self._listener.listen()
        self._listening = True

    def unplug(self) -> None:
        for descriptor in list(self._clients):
            self._drop(descriptor)
        self._listener.close()
        # Bound but not listening: connections are refused, and the number stays ours.
        self._listener, self._listening = self._bound(), False

    def descriptors(self) -> list[int]:
        return [*self._clients, self._listener.fileno()] if self._listening else []

    def read(self, descriptor: int) -> bytes:
        if descriptor not in self._clients:
            self._accept()
            return b""
        client, data = self._clients[descriptor], b""
        with contextlib.suppress(OSError):
            data = client.recv(_CHUNK_BYTES)
        if data:
            self._speaker = client
        else:
            self._drop(descriptor)
        return data

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            client, _ = self._listener.accept()
            if len(self._clients) >= _MOST_CLIENTS:
                client.close()
                return
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients[client.fileno()] = self._speaker = client

    def _drop(self, descriptor: int) -> None:
        client = self._clients.pop(descriptor)
        client.close()
        if client is self._speaker:
            self._speaker = next(reversed(self._clients.values()), None)

    def write(self, data: bytes) -> None:
        # A client that does not read loses bytes, as it would on a real port.
        if self._speaker:
            with contextlib.suppress(OSError):
                self._speaker.send(data)

    def in_use(self) -> bool:
        return bool(self._clients)


if sys.platform != "win32":
    import termios
    import tty

    from .device import misread

    class PtyEndpoint:
        """Named by a link, so that it can be plugged in again under the same name."""

        def __init__(self, device: Device, link: Path, *, has_baud: bool) -> None:
            self.device = device
            self.name = str(link)
            self._link = link
            self._has_baud = has_baud
            self._ends: tuple[int, ...] = ()

        def plug_in(self) -> None:
            # The client's end is held open here too, so that clients can come and go.
            ours, theirs = self._ends = os.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            self._link.symlink_to(os.ttyname(theirs))

        def unplug(self) -> None:
            self._link.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = ()

        def descriptors(self) -> list[int]:
            return list(self._ends[:1])

        def _baud_matches(self) -> bool:
            speed = getattr(termios, f"B{self.device.baud}", None) if self._has_baud else None
            return speed is None or termios.tcgetattr(self._ends[1])[5] == speed

        def read(self, descriptor: int) -> bytes:
            with contextlib.suppress(OSError):
                data = os.read(descriptor, _CHUNK_BYTES)
                return data if self._baud_matches() else b""
            return b""

        def write(self, data: bytes) -> None:
            if self._ends:
                with contextlib.suppress(OSError):
                    os.write(self._ends[0], data if self._baud_matches() else misread(data))

        def in_use(self) -> bool:
            """A terminal does not tell."""
            return True
