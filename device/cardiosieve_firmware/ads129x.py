"""A sample source for one or more ADS1298 or ADS1299 chips on one SPI bus."""

import gc
from array import array
from time import sleep_ms, sleep_us, ticks_diff, ticks_ms, ticks_us  # type: ignore[attr-defined]

from machine import SPI, Pin, disable_irq, enable_irq

from .frame_queue import FrameQueue
from .source import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .ads129x_registers import Family

_RESET, _START, _STOP, _SDATAC, _RDATA, _RREG, _WREG = 0x06, 0x08, 0x0A, 0x11, 0x12, 0x20, 0x40
_POWER_UP_MS = 135  # 2^18 clocks, of an oscillator that may be slow
_RESET_US = 20
_REFERENCE_MS = 155
_FIRST_SAMPLE_MS = 100
_REGISTER_BAUD = 2_000_000  # leaves the chip its four clocks to decode each byte
_HEADER_BYTES = 4  # RDATA, and three of status


class Ads129x(Source):
    _powered_up = False

    def __init__(self, board: "dict[str, Any]") -> None:
        bus = board["spi"]
        self._baud = bus.get("baud", 4_000_000)
        pins = {name: Pin(bus[name]) for name in ("sck", "mosi", "miso") if name in bus}
        self._spi = SPI(bus["id"], baudrate=min(self._baud, _REGISTER_BAUD), polarity=0, phase=1, **pins)
        self._selects = [Pin(pin, Pin.OUT, value=1) for pin in board["cs"]]
        self._ready = Pin(board["drdy"], Pin.IN, Pin.PULL_UP)
        self._start = Pin(board["start"], Pin.OUT, value=0) if "start" in board else None
        self._power_up(board)

        self.channels = board["channels"]
        self._counts: list[int] = []
        self._watched: list[int] = []  # for each chip, the bits of its status word that tell of a lead
        for chip in range(len(self._selects)):
            family = self._configure(chip, board)
            gc.collect()
        if sum(self._counts) < len(self.channels):
            raise ValueError(f"{len(self.channels)} channels are named, for {sum(self._counts)} inputs")
        self._configured_ms = ticks_ms()
        self.rate_hz, self.gain = int(family.rate_hz), int(family.gain)
        self.unit = board.get("unit", "uV")
        microvolts_per_count = family.reference_v * 1e6 / family.gain / 0x7FFFFF
        self.unit_per_count = microvolts_per_count / board.get("microvolts_per_unit", 1)
        self.positions = board.get("positions")
        period_us = 1_000_000 // self.rate_hz
        reading_us = (
            (len(self._selects) * _HEADER_BYTES + 3 * len(self.channels)) * 8000 // (self._baud // 1000)
        )
        if reading_us > period_us // 2:
            raise ValueError(
                f"reading takes {reading_us} us, over half of the {period_us} us between samples"
            )
        self._queue: Any = None
        self._interrupted = False

    def _power_up(self, board: "dict[str, Any]") -> None:
        if "power_down" in board:
            Pin(board["power_down"], Pin.OUT, value=1)
        reset = Pin(board["reset"], Pin.OUT, value=1) if "reset" in board else None
        if not Ads129x._powered_up:
            sleep_ms(_POWER_UP_MS)
            Ads129x._powered_up = True
        if reset:  # unlike the command, the pin also reaches a chip that was left in standby
            reset(0)
            sleep_us(_RESET_US)
            reset(1)
            sleep_us(_RESET_US)

    def _configure(self, chip: int, board: "dict[str, Any]") -> "Family":
        from .ads129x_registers import CONFIG1, CONFIG2, CONFIG3, Family  # here, so that it can be unloaded

        self._send(chip, _SDATAC)
        self._send(chip, _RESET)
        sleep_us(_RESET_US)
        self._send(chip, _SDATAC)  # a reset leaves the chip streaming, and deaf to register commands
        identity = self._send(chip, _RREG, 0, 0)
        try:
            family = Family(identity, board)
        except OSError as error:
            raise OSError(f"chip select {board['cs'][chip]}: {error}")
        if not chip:
            self.name = family.name
        elif family.name[:7] != self.name[:7] and "ADS1299" in (family.name[:7], self.name[:7]):
            raise ValueError(f"an {self.name} and an {family.name} cannot share a board")
        first = sum(self._counts)
        names = self.channels[first : first + family.inputs]
        if not names:
            raise ValueError(f"no channel is named for the chip on select {board['cs'][chip]}")
        self._counts.append(len(names))
        positive, negative = family.leads_watched(len(names))
        self._watched.append(positive << 12 | negative << 4)
        for address, value in [(CONFIG1, family.config1(chip))] + family.registers(chip, names):
            self._send(chip, _WREG | address, 0, value)
            # CONFIG3 ends in a status bit, and the datasheets disagree about the top of CONFIG2.
            compared = 0xFE if address == CONFIG3 else 0x3F if address == CONFIG2 else 0xFF
            if (self._send(chip, _RREG | address, 0, 0) ^ value) & compared:
                raise OSError(
                    f"register 0x{address:02X} of the {family.name} does not keep its value: check wiring"
                )
        if not chip and len(self._selects) > 1:
            sleep_ms(_POWER_UP_MS)  # the others have only now been given a clock
        return family

    def _send(self, chip: int, *command: int) -> int:
        """Send a command and return the last byte that came back."""
        reply = bytearray(len(command))
        self._selects[chip](0)
        self._spi.write_readinto(bytes(command), reply)
        sleep_us(3)
        self._selects[chip](1)
        return reply[-1]

    def start(self, queue_frames: int) -> int:
        self._queue = queue = FrameQueue(queue_frames, 3 * len(self.channels), int(self.rate_hz))
        # The last chip is read first: each reply's header lands where the next read puts its last values.
        replies = memoryview(bytearray(_HEADER_BYTES + 3 * len(self.channels)))
        reads = []
        for chip, count in enumerate(self._counts):
            reply = replies[3 * sum(self._counts[:chip]) :][: _HEADER_BYTES + 3 * count]
            command = bytes([_RDATA]) + bytes(len(reply) - 1)
            reads.append((self._selects[chip], command, reply, reply[1:_HEADER_BYTES], chip))
        reads.reverse()
        self._at_hand = self._spi.write_readinto, reads, queue.put, replies[_HEADER_BYTES:]
        self._leads_off = array("i", bytes(4 * len(self._counts)))
        self._leads_off_queued = array("i", self._leads_off)
        self._frames_with_leads_off = 0
        sleep_ms(min(_REFERENCE_MS, max(0, _REFERENCE_MS - ticks_diff(ticks_ms(), self._configured_ms))))
        self._spi.init(baudrate=self._baud, polarity=0, phase=1)
        try:
            self._ready.irq(self._on_data_ready, Pin.IRQ_FALLING, hard=True)
        except TypeError:  # esp32 has only scheduled handlers
            self._ready.irq(self._on_data_ready, Pin.IRQ_FALLING)
        if self._start:
            self._start(1)
        else:
            self._send(0, _START)  # the first sample takes four periods, so the handler cannot cut in
        for _ in range(_FIRST_SAMPLE_MS):
            if queue.waiting():
                return queue.capacity
            sleep_ms(1)
        self.stop()
        raise OSError(f"the {self.name} sends no samples: check its DRDY, START and DOUT wires")

    def _on_data_ready(self, ready: "Any") -> None:
        """The interrupt handler. It allocates nothing."""
        try:
            began_us = ticks_us()
            if ready():
                return  # a scheduled handler can run twice for one sample
            transfer, reads, put, frame = self._at_hand  # one look-up is quicker than four
            for select, command, reply, status, chip in reads:
                select(0)
                transfer(command, reply)
                ended_us = ticks_us()  # also keeps the chip selected for its four last clocks
                select(1)
                if status != b"\xc0\0\0":
                    if status[0] >> 4 != 0xC:
                        return  # not a frame, so it will be counted as missed
                    self._leads_off[chip] |= status[0] << 16 | status[1] << 8 | status[2]
            put(frame, began_us, ended_us)
        except KeyboardInterrupt:
            # Ctrl-C is raised wherever the interpreter is. Left here, it would not stop the main loop.
            self._interrupted = True

    def stop(self) -> None:
        stopped_us = ticks_us()
        self._ready.irq(None)
        if self._start:
            self._start(0)
        else:
            self._send(0, _STOP)
        if self._queue:
            self._queue.close(stopped_us)

    def waiting(self) -> int:
        return self._queue.waiting()

    def read_into(self, buffer: memoryview, frames: int) -> int:
        frames = self._queue.read_into(buffer, frames)
        if self._frames_with_leads_off > 0:
            self._frames_with_leads_off -= frames
        return frames

    def take_lost(self) -> int:
        if self._interrupted:
            raise KeyboardInterrupt
        return self._queue.take_lost()

    def take_lead_off(self, flags: bytearray) -> None:
        """A lead stays flagged until the frames that showed it off have left the queue."""
        first = 0
        queued = self._leads_off_queued
        for chip, count in enumerate(self._counts):
            state = disable_irq()
            status = self._leads_off[chip] & self._watched[chip]  # the other bits mean nothing
            self._leads_off[chip] = 0
            enable_irq(state)
            if status:
                queued[chip] |= status
                self._frames_with_leads_off = self._queue.waiting()
            if queued[chip]:
                for index in range(count):
                    if queued[chip] & 0x1010 << index:  # its positive or its negative input
                        flags[first + index] = 1
            first += count
        if self._frames_with_leads_off <= 0:
            for chip in range(len(queued)):
                queued[chip] = 0
