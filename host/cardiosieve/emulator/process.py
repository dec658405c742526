"""A board's MicroPython process, and the guardian that ends it if its owner is killed."""

import contextlib
import io
import struct
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .onboard.messages import MARK

_WORDS = struct.Struct("=5i")

# A board in a tight loop never notices that its pipe has closed, so another process waits for that.
_GUARDIAN = """
import os, shutil, sys
board = 0
for line in sys.stdin:
    board = int(line)
try:
    if board:
        os.kill(board, 9)
finally:
    shutil.rmtree(sys.argv[1], ignore_errors=True)
"""


class BoardStoppedError(Exception):
    """The board's process has ended, or is about to be ended."""


class Request(NamedTuple):
    operation: int
    advanced_us: int
    first: int
    second: int
    payload: bytes


class Guardian:
    """Removes the scratch folder and kills the watched process once its owner closes it, or dies."""

    def __init__(self, scratch: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARDIAN, str(scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def watch(self, pid: int) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.write(b"%d\n" % pid)

    def close(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)  # a forked child of ours may still hold the pipe


class BoardProcess:
    def __init__(self, command: list[str], guardian: Guardian, on_text: Callable[[bytes], None]) -> None:
        # In a session of its own, so that Ctrl-C at the terminal lets a command stop its board in order.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        guardian.watch(self._process.pid)
        assert self._process.stdin and isinstance(self._process.stdout, io.BufferedReader)
        self._replies = self._process.stdin
        self._requests = self._process.stdout
        self._guardian = guardian
        self._on_text = on_text
        self.pid = self._process.pid

    def next_request(self) -> Request:
        while True:
            ahead = self._requests.peek(1)
            if not ahead:
                raise BoardStoppedError
            if ahead[0] == MARK:
                break
            self._on_text(self._requests.read(len(ahead.partition(bytes([MARK]))[0])))
        marked, advanced_us, first, second, size = _WORDS.unpack(self._read(_WORDS.size))
        return Request(marked >> 8, advanced_us, first, second, self._read(size))

    def _read(self, size: int) -> bytes:
        data = self._requests.read(size) if size >= 0 else b""
        if len(data) != size:
            raise BoardStoppedError
        return data

    def reply(self, result: int, waited_us: int, missed: int, slowdown_percent: int, payload: bytes) -> None:
        try:
            self._replies.write(
                _WORDS.pack(result, waited_us, missed, slowdown_percent, len(payload)) + payload
            )
            self._replies.flush()
        except OSError as error:
            raise BoardStoppedError from error

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self._process.kill()
        self._guardian.watch(0)
        self._process.wait()
        self._requests.close()
        with contextlib.suppress(OSError):
            self._replies.close()
