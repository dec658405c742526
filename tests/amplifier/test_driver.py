"""The driver alone, on real MicroPython, against the emulated chips. Handlers run with the heap locked."""

import math
from contextlib import contextmanager

import numpy as np
import pytest

from cardiosieve import Recording
from cardiosieve.emulator import BOARDS, Emulator
from cardiosieve.errors import BoardError
from cardiosieve.flashing import bundle
from cardiosieve.flashing.remote import open_remote

CAPTURE = """
import machine, time
from cardiosieve_firmware.ads129x import Ads129x

def black_out(duration_us):
    state = machine.disable_irq()
    time.sleep_us(duration_us)
    machine.enable_irq(state)

def capture(board, steps, queue_frames):
    source = Ads129x(board)
    size = 3 * len(source.channels)
    buffer, numbers, next_number = memoryview(bytearray(20 * size)), [], 0
    frames = bytearray()
    source.start(queue_frames)
    for step in steps + ['source.stop()']:
        exec(step, globals(), {'source': source})
        while True:
            lost = source.take_lost()
            count = source.read_into(buffer, 20)
            if not lost and not count:
                break
            off = bytearray(len(source.channels))
            source.take_lead_off(off)
            numbers.append((next_number + lost, count, bytes(off)))
            next_number += lost + count
            frames.extend(buffer[: count * size])
    with open('frames', 'wb') as file:
        file.write(frames)
    return source.name, source.rate_hz, source.unit_per_count, numbers, next_number
"""
WAIT = "time.sleep_ms(100)"


def ramps(channels, rate_hz=500, microvolts_a_sample=1.0):
    """Every sample of every channel has its own value."""
    samples = microvolts_a_sample * np.arange(4000) + 5000.0 * (np.arange(channels)[:, None] - channels / 2)
    return Recording(samples, rate_hz, [f"E{number}" for number in range(channels)], "uV")


class Capture:
    def __init__(self, remote, board, steps=(WAIT,), queue_frames=400):
        call = f"capture({board!r}, {list(steps)!r}, {queue_frames})"
        self.name, self.rate_hz, self.unit_per_count, reads, length = remote.value(call, setup=CAPTURE)
        packed = np.frombuffer(remote.read("frames"), np.uint8).reshape(-1, len(board["channels"]), 3)
        counts = (packed.astype(np.int32) @ [1 << 16, 1 << 8, 1] ^ 0x800000) - 0x800000
        self.kept = np.concatenate([np.arange(first, first + count) for first, count, _ in reads])
        self.counts = counts.T
        self.microvolts = self.counts * self.unit_per_count
        self.lead_off = np.vstack([np.tile(list(off), (count, 1)) for _, count, off in reads]).T
        self.lost = length - len(self.kept)

    def equals(self, signal):
        return np.abs(self.microvolts - signal.samples[:, self.kept]).max() <= 0.51 * self.unit_per_count


@contextmanager
def bench(signal, chip="ADS1298", runtime="native", **changes):
    """The board's REPL, and a board file for the signal."""
    board = {"version": 1, "spi": {"id": 0}, "cs": [17], "drdy": 20, "start": 21, "reset": 22}
    board |= {"channels": signal.channels, "rate_hz": int(signal.rate_hz)} | changes
    board = {key: value for key, value in board.items() if value is not None}
    options = {"bare": True, "speed": math.inf, "slowdown": 0, "files": bundle.compiled_modules()}
    with (
        Emulator(runtime, signal=signal, chip=chip, board_file=board, **options) as emulator,
        open_remote(emulator.port) as remote,
    ):
        yield remote, board


@pytest.mark.parametrize(
    ("chip", "channels", "selects", "rate_hz"),
    [
        ("ADS1294", 4, 1, 250),
        ("ADS1296", 9, 2, 1000),
        ("ADS1298R", 3, 1, 2000),
        ("ADS1298", 61, 8, 250),
        ("ADS1299-4", 12, 3, 2000),
        ("ADS1299-6", 6, 1, 500),
        ("ADS1299", 16, 2, 1000),
        ("ADS1299", 8, 1, 250),
    ],
)
def test_each_chip_gives_the_voltages_at_its_inputs(chip, channels, selects, rate_hz):
    signal = ramps(channels, rate_hz)
    with bench(signal, chip, cs=list(range(selects))) as (remote, board):
        capture = Capture(remote, board)
    assert (capture.name, capture.rate_hz, capture.lost) == (chip, rate_hz, 0)
    assert len(capture.kept) == pytest.approx(rate_hz / 10 + 1, abs=2)
    assert capture.equals(signal)
    assert not capture.lead_off.any()


@pytest.mark.parametrize(
    ("chip", "reference_v", "gains"),
    [
        ("ADS1298", 2.4, [1, 2, 3, 4, 6, 8, 12]),
        ("ADS1298", 4, [6]),
        ("ADS1299", 4.5, [1, 2, 4, 6, 8, 12, 24]),
    ],
)
def test_every_gain_and_reference_has_its_scale(chip, reference_v, gains):
    signal = ramps(8)
    with bench(signal, chip, reference_v=reference_v) as (remote, board):
        for gain in gains:
            capture = Capture(remote, board | {"gain": gain}, ["time.sleep_ms(10)"])
            assert capture.unit_per_count == pytest.approx(reference_v * 1e6 / gain / (2**23 - 1))
            assert capture.equals(signal)


def test_an_external_reference_and_a_board_with_no_start_or_reset_pin():
    signal = ramps(8)
    with bench(signal, external_reference=True, reference_v=2.5, start=None, reset=None) as (remote, board):
        assert Capture(remote, board).equals(signal)
        assert Capture(remote, board).equals(signal)


def test_the_usual_gain_takes_an_electrode_offset_of_300_mv_and_the_highest_clips():
    signal = Recording(np.array([[300e3], [-300e3]]) + np.zeros(500), 500, ["A", "B"], "uV")
    with bench(signal, "ADS1299") as (remote, board):
        assert Capture(remote, board).equals(signal)
        assert Capture(remote, board | {"gain": 24}).counts[:, 0].tolist() == [2**23 - 1, -(2**23)]


@pytest.mark.parametrize(("chip", "amplitude_uv"), [("ADS1298", 1000), ("ADS1299", 1875)])
def test_the_test_signal_is_a_square_wave(chip, amplitude_uv):
    with bench(ramps(2, 250), chip, test_signal=True) as (remote, board):
        capture = Capture(remote, board, ["time.sleep_ms(1200)"])
    assert np.abs(capture.microvolts) == pytest.approx(amplitude_uv, abs=0.1)
    assert np.flatnonzero(np.diff(capture.counts[0])).tolist() == [127, 255]


@pytest.mark.parametrize(("chip", "changes"), [("ADS1298", {}), ("ADS1299", {"common_reference": True})])
def test_a_lead_that_is_off_is_flagged_for_as_long_as_its_frames_are_queued(chip, changes):
    signal = ramps(11)
    signal.samples[9, 150:160] = np.nan
    with bench(signal, chip, cs=[1, 2], **changes) as (remote, board):
        capture = Capture(remote, board, [WAIT, "time.sleep_ms(300)", WAIT])
    assert np.flatnonzero(capture.lead_off.any(axis=1)).tolist() == [9]
    assert capture.lead_off[9, 150:160].all()
    assert not capture.lead_off[9, :50].any() and not capture.lead_off[9, 221:].any()


@pytest.mark.parametrize("runtime", BOARDS)
def test_samples_missed_with_interrupts_off_leave_gaps_of_their_true_length(runtime):
    signal = ramps(16)
    blackouts_us = [500, 1900, 2100, 3950, 4500, 45_000, 511_300]
    steps = [step for duration in blackouts_us for step in ("time.sleep_ms(21)", f"black_out({duration})")]
    with bench(signal, runtime=runtime, cs=[1, 2]) as (remote, board):
        capture = Capture(remote, board, [*steps, WAIT])
    assert capture.equals(signal)
    assert capture.lost == pytest.approx(sum(blackouts_us) / 2000, abs=len(blackouts_us))


def test_a_full_queue_drops_new_frames_and_counts_them():
    signal = ramps(8)
    with bench(signal) as (remote, board):
        capture = Capture(remote, board, [WAIT] * 12, queue_frames=30)
    assert capture.equals(signal)
    assert (len(capture.kept), capture.lost) == (12 * 30, 12 * 20 + 1)


def test_a_chip_that_resets_itself_gives_lost_samples_and_no_wrong_ones():
    signal = ramps(8)
    brown_out = "machine.Pin(22, machine.Pin.OUT, value=0).on()"
    with bench(signal) as (remote, board):
        capture = Capture(remote, board, [WAIT, brown_out, WAIT])
    assert capture.equals(signal)
    assert (len(capture.kept), capture.lost) == (51, pytest.approx(50, abs=2))


def test_ctrl_c_that_lands_in_the_handler_reaches_the_main_loop():
    interrupt = """
def press(frame, error=KeyboardInterrupt()):
    raise error
source._queue._write = press
"""
    with pytest.raises(BoardError, match="KeyboardInterrupt"), bench(ramps(8)) as (remote, board):
        Capture(remote, board, [interrupt, WAIT])


def test_drive_and_wilson_terminal_reach_their_registers():
    with bench(ramps(8), drive=["E0", "E1"], wilson=["1N", "1P", "2P"]) as (remote, board):
        remote.run(f"{CAPTURE}\nsource = Ads129x({board})")
        values = remote.value("[source._send(0, 0x20 | address, 0, 0) for address in (3, 13, 14, 24, 25)]")
    assert values == [0xCC, 0x03, 0x03, 0x09, 0xC2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cs": [9]}, r"chip select 9: no ADS1298 or ADS1299 answers \(ID 0x00\)"),
        ({"drdy": 9}, "sends no samples: check its DRDY"),
        ({"gain": 24}, "gains of 1, 2, 3, 4, 6, 8, 12, not 24"),
        ({"rate_hz": 300}, "250, 500, 1000, 2000 Hz, not 300"),
        ({"reference_v": 4.5}, "own reference is 2.4, 4 V"),
        ({"channels": list("ABCDEFGHI")}, "9 channels are named, for 8 inputs"),
        ({"spi": {"id": 0, "baud": 100_000}}, "reading takes 2240 us"),
    ],
)
def test_wrong_wiring_or_settings_are_named(change, message):
    with pytest.raises(BoardError, match=message), bench(ramps(8)) as (remote, board):
        Capture(remote, board | change)
