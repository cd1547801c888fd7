"""A network between a browser and a daemon on loopback, which can be made to stall."""

import contextlib
import socket
import threading


class Relay(contextlib.ExitStack):
    """While it is stalled nothing is lost or closed, only held up, as on a bad wireless link."""

    def __init__(self, far_port):
        super().__init__()
        self._far_port = far_port
        self._server = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = self._server.getsockname()[1]
        self._flowing = threading.Event()
        self._flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    @contextlib.contextmanager
    def stalled(self):
        self._flowing.clear()
        try:
            yield
        finally:
            self._flowing.set()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self.enter_context(self._server.accept()[0])
                far = self.enter_context(socket.create_connection(("127.0.0.1", self._far_port)))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                self._flowing.wait()
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
