"""The serving process: runs a rig in real time behind its ports.

Its parent sends pickled calls to standard input and reads the results from standard output.
"""

import contextlib
import os
import pickle
import queue
import select
import signal
import socket
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from . import endpoints
from .endpoints import Endpoint, SocketEndpoint
from .rig import SimulatedRig
from .scenario import Scenario

_LONGEST_WAIT_S = 0.05
# A control process that outlives the parent still has to stop the motors and see them stand.
_ORPHAN_S = 10.0


class Call(NamedTuple):
    """An attribute of the rig, with arguments if it is a method; or "close"."""

    name: str
    arguments: tuple[Any, ...] | None = None


class Server:
    def __init__(self, scenario: Scenario, pty_folder: Path | None) -> None:
        self.rig = SimulatedRig(scenario, time.perf_counter())
        self.ports: dict[str, str] = {}
        self._endpoints: list[Endpoint] = []
        for name in self.rig.devices:
            transport = scenario.buses[name].transport if name in scenario.buses else "xbus"
            endpoint = self._endpoint(name, transport, pty_folder)
            endpoint.plug_in()
            self._endpoints.append(endpoint)
            self.ports[name] = {
                "tcp": endpoint.name.replace("socket://", "tcp://"),
                "can": f"can://slcan/{endpoint.name}",
            }.get(transport, endpoint.name)

    def _endpoint(self, name: str, transport: str, pty_folder: Path | None) -> Endpoint:
        device = self.rig.devices[name]
        if sys.platform != "win32" and pty_folder and transport != "tcp":
            return endpoints.PtyEndpoint(device, pty_folder / name, has_baud=transport != "can")
        return SocketEndpoint(device)

    def serve_once(self, bell: socket.socket) -> bool:
        """Wait for the next thing to do and do it; return whether the bell has rung."""
        owners = {fd: endpoint for endpoint in self._endpoints for fd in endpoint.descriptors()}
        due_s = min(endpoint.device.due_s() for endpoint in self._endpoints)
        wait_s = min(max(due_s - time.perf_counter(), 0.0), _LONGEST_WAIT_S)
        ready = select.select([*owners, bell.fileno()], [], [], wait_s)[0]
        now_s = time.perf_counter()
        self.rig.advance(now_s)
        for endpoint in self._endpoints:
            if data := endpoint.device.transmit(now_s):
                endpoint.write(data)
        for fd in ready:
            if fd in owners and (data := owners[fd].read(fd)):
                owners[fd].device.receive(data, now_s)
        return bell.fileno() in ready

    def perform(self, call: Call) -> object:
        were_plugged = [endpoint.device.plugged for endpoint in self._endpoints]
        try:
            found = getattr(self.rig, call.name)
            result = found if call.arguments is None else found(*call.arguments)
        except ValueError as error:
            return error
        for endpoint, was_plugged in zip(self._endpoints, were_plugged, strict=True):
            if endpoint.device.plugged != was_plugged:
                (endpoint.unplug if was_plugged else endpoint.plug_in)()
        return result

    def in_use(self) -> bool:
        return any(endpoint.in_use() for endpoint in self._endpoints)


class _Parent:
    """Talks to the parent on a thread, since Windows cannot wait on a pipe and sockets at once."""

    def __init__(self, incoming: BinaryIO, outgoing: BinaryIO) -> None:
        self.bell, self._button = socket.socketpair()
        self.calls = queue.SimpleQueue[Call | None]()  # None: the parent has gone
        self.results = queue.SimpleQueue[object]()
        self._incoming, self._outgoing = incoming, outgoing
        threading.Thread(target=self._converse, daemon=True).start()

    def _converse(self) -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                pickle.dump(self.results.get(), self._outgoing)
                self._outgoing.flush()
                self._ring(pickle.load(self._incoming))
        self._ring(None)

    def _ring(self, call: Call | None) -> None:
        self.calls.put(call)
        self._button.send(b"!")


def _serve(server: Server, parent: _Parent) -> None:
    parent.results.put(server.ports)
    while True:
        if not server.serve_once(parent.bell):
            continue
        parent.bell.recv(1)
        call = parent.calls.get()
        if call is None:
            break
        if call.name == "close":
            return
        parent.results.put(server.perform(call))
    end_s = time.perf_counter() + _ORPHAN_S
    while server.in_use() and time.perf_counter() < end_s:
        server.serve_once(parent.bell)


def main() -> None:
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.nice(-15)  # it stands for hardware, which never waits for a free core
    # The rig must outlast the signal that tells the program to stop it.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    try:
        scenario, pty = pickle.load(sys.stdin.buffer)
    except EOFError:
        return
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="mixer3d-")) if pty else ""
        server = Server(scenario, Path(folder) if folder else None)
        _serve(server, _Parent(sys.stdin.buffer, sys.stdout.buffer))
