"""A sample source for one or more ADS1298 or ADS1299 chips on one SPI bus."""

from array import array
from time import sleep_ms, sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us

from machine import SPI, Pin, disable_irq, enable_irq

from .ads129x_registers import CONFIG1, CONFIG3, Family
from .frame_queue import FrameQueue
from .source import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RESET, _START, _STOP, _SDATAC, _RDATA, _RREG, _WREG = 0x06, 0x08, 0x0A, 0x11, 0x12, 0x20, 0x40
_POWER_UP_MS = 135  # 2^18 clocks, of an oscillator that may be slow
_REFERENCE_MS = 155
_FIRST_SAMPLE_MS = 100
_REGISTER_BAUD = 2_000_000  # leaves the chip its four clocks to decode each byte
_READ_BYTES = 28  # RDATA, three of status, eight values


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
        for name in ("power_down", "reset"):
            if name in board:
                Pin(board[name], Pin.OUT, value=1)
        if not Ads129x._powered_up:
            sleep_ms(_POWER_UP_MS)
            Ads129x._powered_up = True

        self.channels = board["channels"]
        self._counts: list[int] = []
        for chip in range(len(self._selects)):
            family = self._configure(chip, board)
        if sum(self._counts) < len(self.channels):
            raise ValueError(f"{len(self.channels)} channels are named, for {sum(self._counts)} inputs")
        self._configured_ms = ticks_ms()
        self.rate_hz, self.gain = int(family.rate_hz), int(family.gain)
        self.unit = board.get("unit", "uV")
        microvolts_per_count = family.reference_v * 1e6 / family.gain / 0x7FFFFF
        self.unit_per_count = microvolts_per_count / board.get("microvolts_per_unit", 1)
        self.positions = board.get("positions")
        self._period_us = 1_000_000 // self.rate_hz
        reading_us = len(self._selects) * _READ_BYTES * 8000 // (self._baud // 1000)
        if reading_us > self._period_us // 2:
            raise ValueError(
                f"reading takes {reading_us} us, over half of the {self._period_us} us between samples"
            )
        self._queue: Any = None

    def _configure(self, chip: int, board: "dict[str, Any]") -> Family:
        self._send(chip, _SDATAC)
        self._send(chip, _RESET)
        sleep_us(20)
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
        for address, value in [(CONFIG1, family.config1(chip))] + family.registers(chip, names):
            self._send(chip, _WREG | address, 0, value)
            # CONFIG3 ends in a status bit, and the datasheets disagree about the top of CONFIG2.
            compared = 0xFE if address == CONFIG3 else 0x3F if address == CONFIG3 - 1 else 0xFF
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

    def start(self, queue_frames: int) -> None:
        self._queue = FrameQueue(queue_frames, 3 * len(self.channels))
        self._command = bytes([_RDATA]) + bytes(_READ_BYTES - 1)
        self._reads = []
        for chip, count in enumerate(self._counts):
            reply = bytearray(_READ_BYTES)
            self._reads.append((self._selects[chip], reply, memoryview(reply)[4 : 4 + 3 * count], chip))
        self._leads_off = array("i", bytes(4 * len(self._counts)))
        self._leads_off_before = array("i", self._leads_off)
        self._edge_us = self._stray_us = -1
        sleep_ms(min(_REFERENCE_MS, max(0, _REFERENCE_MS - ticks_diff(ticks_ms(), self._configured_ms))))
        self._spi.init(baudrate=self._baud, polarity=0, phase=1)
        try:
            self._ready.irq(self._on_data_ready, Pin.IRQ_FALLING, hard=True)
        except TypeError:  # esp32 has only scheduled handlers
            self._ready.irq(self._on_data_ready, Pin.IRQ_FALLING)
        if self._start:
            self._start(1)
        else:
            state = disable_irq()
            self._selects[0](0)
            self._spi.write(bytes([_START]))
            ticks_us()
            self._selects[0](1)
            enable_irq(state)
        for _ in range(_FIRST_SAMPLE_MS):
            if self._queue.waiting():
                return
            sleep_ms(1)
        self.stop()
        raise OSError(f"the {self.name} sends no samples: check its DRDY, START and DOUT wires")

    def _on_data_ready(self, ready: "Any") -> None:
        """The interrupt handler. It allocates nothing."""
        began_us = ticks_us()
        if ready():
            return  # a scheduled handler can run twice for one sample
        sound = True
        for select, reply, _, chip in self._reads:
            select(0)
            self._spi.write_readinto(self._command, reply)
            ended_us = ticks_us()  # also keeps the chip selected for its four last clocks
            select(1)
            status = reply[1] << 16 | reply[2] << 8 | reply[3]
            if status >> 20 != 0xC:
                sound = False
            elif status & 0xFFFF0:
                self._leads_off[chip] |= status
        if not self._place_in_time(began_us, ended_us):
            return
        queue = self._queue
        if not sound:
            queue.lost += 1
        elif queue.begin_frame():
            for read in self._reads:
                queue.write(read[2])

    def _place_in_time(self, began_us: int, ended_us: int) -> bool:
        """Count the samples missed before this one. False if it is not certain which sample this is.

        The chips number nothing, so the only sign of a missed sample is the time since the last one.
        """
        period_us, edge_us = self._period_us, self._edge_us
        since_us = ticks_diff(began_us, edge_us) if edge_us >= 0 else 0
        if self._stray_us < 0:
            if edge_us < 0 or ticks_diff(ended_us, edge_us) < 2 * period_us - (period_us >> 3):
                # A late handler must not drag the estimate along, but a slow oscillator must.
                latest_us = period_us + (period_us >> 5)
                self._edge_us = began_us if since_us < latest_us else ticks_add(edge_us, latest_us)
                return True
        else:
            since_stray_us = ticks_diff(began_us, self._stray_us)
            early_us = period_us >> 4
            as_foreseen = (since_us + early_us) % period_us < period_us >> 2
            in_step = abs(since_stray_us - period_us) < period_us >> 6
            if in_step or (as_foreseen and since_stray_us < period_us + early_us):
                self._queue.lost += (since_us + (period_us >> 1)) // period_us - 1
                self._edge_us, self._stray_us = began_us, -1
                return True
        self._stray_us = began_us
        return False

    def stop(self) -> None:
        self._ready.irq(None)
        if self._start:
            self._start(0)
        else:
            self._send(0, _STOP)
        queue = self._queue
        if queue and not queue.closed:
            if self._edge_us >= 0 and self._stray_us >= 0:
                queue.lost += ticks_diff(self._stray_us, self._edge_us) // self._period_us
            queue.closed = True

    def waiting(self) -> int:
        return self._queue.waiting()

    def read_into(self, buffer: memoryview, frames: int) -> int:
        return self._queue.read_into(buffer, frames)

    def take_lost(self) -> int:
        return self._queue.take_lost()

    def take_lead_off(self, flags: bytearray) -> None:
        first = 0
        for chip in range(len(self._counts)):
            state = disable_irq()
            status = self._leads_off[chip]
            self._leads_off[chip] = 0
            enable_irq(state)
            seen = status | self._leads_off_before[chip]
            # The frames that showed it may still be queued, so it holds for the next call too.
            self._leads_off_before[chip] = status if self._queue.waiting() else 0
            if seen:
                for index in range(self._counts[chip]):
                    if seen & 0x1010 << index:  # its positive or its negative input
                        flags[first + index] = 1
            first += self._counts[chip]
