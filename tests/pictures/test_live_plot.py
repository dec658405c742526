import io
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from cardiosieve.errors import CardiosieveWarning
from cardiosieve.live import LivePlot, sending
from cardiosieve.live.window import Latest, Traces
from cardiosieve.recording import Recording

HEADER = Recording(np.empty((3, 0)), 100, ["I", "trigger", "II"], "mV")


def use_window(monkeypatch, code):
    ready = "import os, sys, time; os.write(1, b'ready\\n'); "
    monkeypatch.setattr(sending, "_COMMAND", (sys.executable, "-c", ready + code))


def test_the_window_gets_the_leads_in_microvolts(tmp_path, monkeypatch):
    size = 2 * sending.BLOCK_HEAD.size + 2 * 2 * 30 * 8
    use_window(monkeypatch, f"open({str(tmp_path / 'got')!r}, 'wb').write(sys.stdin.buffer.read({size}))")
    raw = np.arange(90.0).reshape(3, 30)
    with LivePlot(HEADER, [0, 2]) as plot:
        plot.add(raw[:, :10], -raw[:, :10])
        plot.add(raw[:, 10:], -raw[:, 10:])
        assert plot._process.wait(60) == 0
    latest = Latest(2, 100)
    latest.follow(io.BytesIO((tmp_path / "got").read_bytes()))
    frames, samples = latest.state
    assert frames == 30 and np.isnan(samples[:, :, :-30]).all()
    assert np.array_equal(samples[:, :, -30:], [1000 * raw[::2], -1000 * raw[::2]])


@pytest.mark.parametrize("code", ["time.sleep(3600)", "pass"], ids=["hangs", "closed"])
def test_a_window_that_takes_nothing_does_not_hold_up_the_recording(monkeypatch, code):
    use_window(monkeypatch, code)
    block = np.zeros((3, 500))
    with LivePlot(HEADER, [0, 2]) as plot:
        assert plot._answered.wait(60)
        for _ in range(2000):  # 32 MB, which no pipe holds
            plot.add(block, block)
        assert len(plot._waiting) <= 64
    assert plot._process.poll() is not None


def test_with_no_display_it_warns_and_goes_on(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr(sending, "_OPENING_TIMEOUT_S", 120)
    with pytest.warns(CardiosieveWarning, match="needs a display"), LivePlot(HEADER, [0, 2]) as plot:
        plot.add(np.zeros((3, 5)), np.zeros((3, 5)))


def test_missed_blocks_stay_blank_so_that_time_is_true():
    latest = Latest(1, 10)
    blocks = (sending.BLOCK_HEAD.pack(start, 2) + np.ones(4).tobytes() for start in (0, 5))
    latest.follow(io.BytesIO(b"".join(blocks)))
    assert np.nan_to_num(latest.state[1][0, 0, -7:]).tolist() == [1, 1, 0, 0, 0, 1, 1]


@pytest.mark.parametrize(("unit", "height"), [("uV", 10), ("pT", 1000)])
def test_new_samples_reach_the_traces(unit, height):
    figure = Figure()
    traces = Traces(figure, ["I"], 100, unit)
    samples = np.full((2, 1, 600), np.nan)
    traces.show(0, samples)
    samples[:] = 0
    samples[0, 0, -1] = 1000
    traces.show(25, samples)
    assert [np.ptp(axes.lines[-1].get_ydata()) for axes in figure.axes] == [height, 0]
