"""The board's end of its serial port: a pseudo-terminal, or a socket on the loopback interface."""

import contextlib
import os
import select
import socket
import threading
from typing import Protocol


class Port(Protocol):
    name: str

    def read(self, timeout_s: float) -> bytes:
        """What the host has sent; empty if nothing came in time."""

    def write(self, data: bytes, timeout_s: float) -> int:
        """Send some of `data` and return how much; 0 if the host made no room in time."""

    def close(self) -> None: ...


def open_port(use_socket: bool) -> Port:
    if not use_socket:
        with contextlib.suppress(OSError, ImportError, AttributeError):  # a system with no pty
            return PtyPort()
    return SocketPort()


class PtyPort:
    def __init__(self) -> None:
        import tty

        # Holding the host's end open too lets hosts come and go without hanging the line up.
        self._board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._board_end, False)
        self.name = os.ttyname(self._host_end)

    def read(self, timeout_s: float) -> bytes:
        if select.select([self._board_end], [], [], timeout_s)[0]:
            with contextlib.suppress(BlockingIOError):
                return os.read(self._board_end, 4096)
        return b""

    def write(self, data: bytes, timeout_s: float) -> int:
        if select.select([], [self._board_end], [], timeout_s)[1]:
            with contextlib.suppress(BlockingIOError):
                return os.write(self._board_end, data)
        return 0

    def close(self) -> None:
        os.close(self._board_end)
        os.close(self._host_end)


class SocketPort:
    """Serves one host at a time. With none connected, what the board sends is lost, as over USB."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self._writing = threading.Lock()
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read(self, timeout_s: float) -> bytes:
        client = self._client
        if not select.select([client or self._listener], [], [], timeout_s)[0]:
            return b""
        if client is None:
            client = self._listener.accept()[0]
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16384)
            self._client = client
            return b""
        with contextlib.suppress(ConnectionError):
            if data := client.recv(4096):
                return data
        self._hang_up()
        return b""

    def write(self, data: bytes, timeout_s: float) -> int:
        with self._writing:
            try:
                if self._client is None:
                    return len(data)
                return self._client.send(data) if select.select([], [self._client], [], timeout_s)[1] else 0
            except BlockingIOError:
                return 0
            except ConnectionError:
                return len(data)

    def _hang_up(self) -> None:
        with self._writing:
            if self._client is not None:
                self._client.close()
                self._client = None

    def close(self) -> None:
        self._listener.close()
        self._hang_up()
