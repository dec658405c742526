"""One run of samples: from the source's queue, through the engine, to the port."""

import struct
import time
from array import array

from cardiosieve_core import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cardiosieve_core.engine import Engine
    from cardiosieve_core.model import Model

    from .port import Port
    from .source import Source

_clock: "Any" = time  # CPython's has no ticks_us


def bytes_needed(hop: int, channels: int, queue_frames: int) -> int:
    """Two packed blocks, one block of floats and the source's queue."""
    return channels * (hop * (3 + 3 + 4) + queue_frames * 3)


class _Block:
    def __init__(self, hop: int, channels: int) -> None:
        self.packed = memoryview(bytearray(3 * hop * channels))
        self.lead_off = bytearray(channels)
        self.index = 0
        self.count = 0


class Stream:
    """`queue_frames` is 0 for a source that waits for the board, and so cannot be fallen behind."""

    def __init__(
        self, source: "Source", engine: "Engine", hop: int, packing: "Any", port: "Port", queue_frames: int
    ) -> None:
        self.source = source
        self.queue_frames = queue_frames
        self.running = False
        self.model_crc = 0
        self._engine = engine
        self._hop = hop
        self._packing = packing
        self._port = port
        self._channels = len(source.channels)
        self._frames = array("f", bytearray(4 * hop * self._channels))
        self._filling = _Block(hop, self._channels)
        self._held = _Block(hop, self._channels)  # in the engine, which answers one step late
        self._tag = 0
        self._load_percent = 0
        self._blocks_to_rest = 0
        self._next_rest = 1

    @property
    def next_index(self) -> int:
        return (self._filling.index + self._filling.count) & protocol.INDEX_MASK

    def start(self, tag: int, first_index: int) -> None:
        self._tag = tag
        self._filling.index = first_index
        self.queue_frames = self.source.start(self.queue_frames)
        self.running = True

    def stop(self) -> None:
        """Send everything that was sampled."""
        self.running = False
        self.source.stop()
        while self.pump():
            pass
        self._flush()

    def swap_model(self, model: "Model") -> None:
        self._engine.swap_model(model)
        self.model_crc = model.crc

    def pump(self) -> bool:
        """Take in what is queued, one block at most. False if there was nothing."""
        lost = self.source.take_lost()
        if lost:
            self._flush()
            self._filling.index = (self._filling.index + lost) & protocol.INDEX_MASK
        block = self._filling
        room = block.packed[3 * self._channels * block.count :]
        taken = self.source.read_into(room, self._hop - block.count)
        block.count += taken
        if block.count == self._hop:
            started_us = _clock.ticks_us()
            self._pass_on()
            busy_us = _clock.ticks_diff(_clock.ticks_us(), started_us)
            self._load_percent = max(0, min(255, int(busy_us * self.source.rate_hz / self._hop) // 10000))
        return bool(taken or lost)

    def idle_ms(self) -> int:
        """How long the main loop may sleep: until the block is full, and never so long that the queue fills."""
        frames = min(self._hop - self._filling.count, self.queue_frames // 8) - self.source.waiting()
        return int(1000 * frames / self.source.rate_hz) + 1 if frames > 0 else 0

    def _flush(self) -> None:
        if self._filling.count:
            self._pass_on()
        self._empty_engine()

    def _pass_on(self) -> None:
        block = self._filling
        next_index = self.next_index
        self.source.take_lead_off(block.lead_off)
        if self._behind():
            self._empty_engine()
            self._send(block, protocol.UNCLEANED)
        else:
            self._packing.unpack24(block.packed, block.lead_off, self._frames, block.count)
            self._step(block.count)
            self._filling, self._held = self._held, block
        self._filling.index = next_index

    def _behind(self) -> bool:
        if self._blocks_to_rest:
            self._blocks_to_rest -= 1
            return True
        return self.running and 0 < self.queue_frames <= 3 * self.source.waiting()

    def _empty_engine(self) -> None:
        if self._held.count:
            self._step(0)

    def _step(self, count: int) -> None:
        engine = self._engine
        before = self.source.waiting()
        ready = engine.step(self._frames, count)
        if self.queue_frames and self.source.waiting() - before > self.queue_frames // 2:
            # Another step this slow could overrun the queue, so try ever more rarely.
            self._blocks_to_rest = self._next_rest
            self._next_rest = min(4 * self._next_rest, 4096)
        elif self._next_rest > 1 and count:
            self._next_rest -= 1
        if ready:
            self._send(self._held, protocol.CHANGED if engine.changed else 0, engine.findings_size)

    def _send(self, block: _Block, flags: int, findings_size: int = 0) -> None:
        port = self._port
        values = block.count * self._channels
        samples = block.packed[: 3 * values]
        copies = 2 if flags & protocol.CHANGED else 1
        length = protocol.BLOCK_BYTES + self._channels + copies * len(samples) + findings_size
        fields = block.index, block.count, flags, self._load_percent, self.model_crc
        port.begin(protocol.BLOCK, self._tag, length)
        port.add(struct.pack(protocol.BLOCK_FORMAT, *fields) + block.lead_off)
        port.add(samples)
        if flags & protocol.CHANGED:
            self._packing.subtract24(samples, self._engine.removed, values)
            port.add(samples)
        port.add(memoryview(self._engine.findings)[:findings_size])
        port.end()
        block.count = 0
        block.lead_off[:] = bytes(self._channels)
