"""One direction of the serial cable, and the faults that can be put on it."""

import random
import threading
from collections.abc import Callable

from ..errors import InputError


class Wire:
    """In each method, `after` is the number of bytes from now that still pass unharmed."""

    def __init__(self) -> None:
        self.tamper: Callable[[bytes], bytes] | None = None
        self.bytes_per_s: float | None = None
        self.bytes_passed = 0
        self.faults_done = 0
        self._lock = threading.Lock()
        self._flips: dict[int, int] = {}
        self._inserts: dict[int, bytes] = {}
        self._drops: list[range] = []
        self._noise_rate = 0.0
        self._random = random.Random(0)

    def flip(self, after: int = 0, mask: int = 0x01) -> None:
        with self._lock:
            self._flips[self.bytes_passed + after] = mask

    def drop(self, count: int = 1, after: int = 0) -> None:
        with self._lock:
            self._drops.append(range(self.bytes_passed + after, self.bytes_passed + after + count))

    def insert(self, data: bytes, after: int = 0) -> None:
        with self._lock:
            self._inserts[self.bytes_passed + after] = bytes(data)

    def noise(self, rate: float, seed: int = 0) -> None:
        """Flip a bit of a byte, drop it or add a stray one after it, each byte with probability `rate`."""
        if not 0 <= rate <= 1:
            raise InputError(f"the noise is a share of the bytes, from 0 to 1, not {rate:g}")
        with self._lock:
            self._noise_rate = rate
            self._random.seed(seed)

    def carry(self, data: bytes) -> bytes:
        """Return what arrives when `data` is sent."""
        with self._lock:
            first, self.bytes_passed = self.bytes_passed, self.bytes_passed + len(data)
            if self._flips or self._inserts or self._drops or self._noise_rate:
                data = b"".join(self._carry_byte(first + offset, byte) for offset, byte in enumerate(data))
                self._drops = [span for span in self._drops if span.stop > self.bytes_passed]
        tamper = self.tamper
        return tamper(data) if tamper else data

    def _carry_byte(self, position: int, byte: int) -> bytes:
        arriving = self._inserts.pop(position, b"")
        if not any(position in span for span in self._drops):
            arriving += bytes([byte ^ self._flips.get(position, 0)])
        self._flips.pop(position, None)
        if self._noise_rate and self._random.random() < self._noise_rate:
            flipped = bytes([byte ^ 1 << self._random.randrange(8)])
            arriving = self._random.choice([flipped, b"", bytes([byte]) + self._random.randbytes(1)])
        self.faults_done += arriving != bytes([byte])
        return arriving
