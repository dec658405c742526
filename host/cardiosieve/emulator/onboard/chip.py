"""The digital half of an ADS1298 or ADS1299: commands, registers, timing and the output shift register.

Written from the chips' documented behaviour, and unforgiving where they are. The analog half, which
turns register values and electrode voltages into frames, is `front_end.py` on the host.
"""

from .messages import FRAMES_PER_BATCH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Name: ID register, channels.
CHIPS = {
    "ADS1294": (0x90, 4),
    "ADS1296": (0x91, 6),
    "ADS1298": (0x92, 8),
    "ADS1298R": (0xD2, 8),
    "ADS1299-4": (0x3C, 4),
    "ADS1299-6": (0x3D, 6),
    "ADS1299": (0x3E, 8),
}
WAKEUP, STANDBY, RESET, START, STOP = 0x02, 0x04, 0x06, 0x08, 0x0A
RDATAC, SDATAC, RDATA, RREG, WREG = 0x10, 0x11, 0x12, 0x20, 0x40
ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET = range(6)
LOFF_SENSP, LOFF_SENSN, LOFF_STATP, LOFF_STATN, GPIO, CONFIG4 = 0x0F, 0x10, 0x12, 0x13, 0x14, 0x17
REGISTER_COUNT = 26
FRAME_BYTES = 27

POWER_UP_US = 128_000  # 2^18 clocks
RESET_US = 9  # 18 clocks
REFERENCE_US = 150_000
FASTEST_COMMAND_BAUD = 4_096_000  # the chip needs four clocks to decode each byte


def is_ads1299(identity: int) -> bool:
    return identity & 0x1C == 0x1C


def rate_hz(registers: "bytes | bytearray") -> int:
    high_resolution = not is_ads1299(registers[ID]) and registers[CONFIG1] & 0x80
    return (32_000 if high_resolution else 16_000) >> (registers[CONFIG1] & 7)


class Chip:
    """`convert(first, registers, frames)` fills `frames` with the conversions from number `first` on."""

    def __init__(self, name: str, convert: "Callable[[int, bytearray, bytearray], Any]") -> None:
        self._identity = CHIPS[name][0]
        self._convert = convert
        self._batch = bytearray(FRAMES_PER_BATCH * FRAME_BYTES)
        self._frames = memoryview(self._batch)
        self._start_pin = False
        self._deaf_until_us = POWER_UP_US
        self.clocked = True
        self.reset(0)

    def reset(self, now_us: int) -> None:
        self.registers = registers = bytearray(REGISTER_COUNT)
        if is_ads1299(self._identity):
            registers[CONFIG1:LOFF] = b"\x96\xc0\x60"
            registers[CH1SET : CH1SET + 8] = b"\x61" * 8  # gain 24, inputs shorted
        else:
            registers[CONFIG1:LOFF] = b"\x06\x40\x40"
        registers[ID] = self._identity
        registers[GPIO] = 0x0F
        self._deaf_until_us = max(self._deaf_until_us, now_us + RESET_US)
        self._reference_ready_us = 0
        self._continuous = True
        self._standing_by = False
        self._start_command = False
        self._batch_first = -FRAMES_PER_BATCH
        self.converting = False
        self.deselect()
        self._restart(now_us)

    def set_clock(self, running: bool, now_us: int) -> None:
        """For a chip that takes its clock from another: the power-up delay counts clocks, not seconds."""
        if running and not self.clocked:
            self._deaf_until_us = now_us + POWER_UP_US
        self.clocked = running

    def set_start_pin(self, high: bool, now_us: int) -> None:
        if high != self._start_pin:
            self._start_pin = high
            self._start_command = False
            self._restart(now_us)

    def _restart(self, now_us: int) -> None:
        self.converting = (self._start_pin or self._start_command) and not self._standing_by
        self.period_us = 1_000_000 // rate_hz(self.registers)
        settling_half_periods = 8 if is_ads1299(self._identity) else 9
        self._first_edge_us = now_us + self.period_us * settling_half_periods // 2 + 4
        self._last_read = -1

    def _latest(self, now_us: int) -> int:
        """The number of the newest finished conversion since the start, or -1."""
        if self.converting and now_us >= self._first_edge_us:
            return (now_us - self._first_edge_us) // self.period_us
        return -1

    def edge_after(self, time_us: int) -> int:
        return self._first_edge_us + (self._latest(time_us) + 1) * self.period_us

    def data_ready_level(self, now_us: int) -> int:
        return 0 if self._latest(now_us) > self._last_read else 1

    def deselect(self) -> None:
        self._opcode = 0
        self._registers_left = -1
        self._output: Any = b""

    def transfer(self, sent: "Any", received: "Any", now_us: int, baud: int) -> None:
        """Clock `sent` in and `received` out, with chip select low."""
        size = len(sent)
        if now_us < self._deaf_until_us or not self.clocked:
            received[:] = bytes(size)
            return
        last_command = len(bytes(sent).rstrip(b"\0"))
        done = 0
        while done < size:
            time_us = now_us + done * 8_000_000 // baud
            latest = self._latest(time_us)
            if latest > self._last_read:
                self._last_read = latest
                if self._continuous:
                    # A new sample lands in the shift register even in the middle of a read.
                    self._output = self._frame(latest)
            output = self._output
            if output and done >= last_command and not self._opcode:
                run = min(size - done, len(output))
                if self._continuous and self.converting:
                    run = min(run, (self.edge_after(time_us) - time_us) * baud // 8_000_000 + 1)
                received[done : done + run] = output[:run]
                self._output = output[run:]
                done += run
                continue
            byte = sent[done]
            received[done] = output[0] if output else 0
            self._output = output[1:]
            done += 1
            if byte == RDATA and not self._opcode:
                if not self._continuous:
                    self._output = self._frame(latest)
            elif not (self._opcode and baud > FASTEST_COMMAND_BAUD):
                self._decode(byte, time_us)

    def _frame(self, number: int) -> "Any":
        if number < 0:
            return bytes(FRAME_BYTES)
        finished_us = self._first_edge_us + number * self.period_us
        if finished_us < self._reference_ready_us:
            return b"\xc0\x00\x00" + b"\x7f\xff\xff" * 8  # any input is over range for a rising reference
        if not 0 <= number - self._batch_first < FRAMES_PER_BATCH:
            self._convert(number, self.registers, self._batch)
            self._batch_first = number
        offset = (number - self._batch_first) * FRAME_BYTES
        return self._frames[offset : offset + FRAME_BYTES]

    def _decode(self, byte: int, now_us: int) -> None:
        if self._opcode:
            self._continue_register_command(byte, now_us)
        elif self._standing_by and byte != WAKEUP:
            return
        elif byte & 0xE0 in (RREG, WREG):
            self._opcode = byte
        elif byte == RESET:
            self.reset(now_us)
        elif byte in (RDATAC, SDATAC):
            self._continuous = byte == RDATAC
        elif byte in (START, STOP):
            if self._start_command != (byte == START) and not self._start_pin:
                self._start_command = byte == START
                self._restart(now_us)
        elif byte in (STANDBY, WAKEUP) and self._standing_by != (byte == STANDBY):
            self._standing_by = byte == STANDBY
            self._restart(now_us)

    def _continue_register_command(self, byte: int, now_us: int) -> None:
        address = self._opcode & 0x1F
        if self._registers_left < 0:
            self._registers_left = (byte & 0x1F) + 1
            if self._opcode & RREG:
                if not self._continuous:
                    self._output = self._read_registers(address, self._registers_left, now_us)
                self._registers_left = 0
        else:
            if not self._continuous:
                self._write_register(address, byte, now_us)
            self._opcode = WREG | min(address + 1, 0x1F)
            self._registers_left -= 1
        if self._registers_left == 0:
            self._opcode, self._registers_left = 0, -1

    def _read_registers(self, address: int, count: int, now_us: int) -> bytes:
        if self.converting:
            status = self._frame(self._latest(now_us))
            self.registers[LOFF_STATP] = (status[0] << 4 | status[1] >> 4) & 0xFF
            self.registers[LOFF_STATN] = (status[1] << 4 | status[2] >> 4) & 0xFF
        return bytes(self.registers[address : address + count])

    def _write_register(self, address: int, value: int, now_us: int) -> None:
        last = CONFIG4 if is_ads1299(self._identity) else REGISTER_COUNT - 1
        if address in (ID, LOFF_STATP, LOFF_STATN) or address > last:
            return
        if address == CONFIG3:
            value &= 0xFE  # the drive electrode's status, read-only
            if value & ~self.registers[CONFIG3] & 0x80:
                self._reference_ready_us = now_us + REFERENCE_US
        self.registers[address] = value
        self._batch_first = -FRAMES_PER_BATCH
        if address == CONFIG1:
            self._restart(now_us)
