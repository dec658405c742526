from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from cardiosieve.errors import InputError
from cardiosieve.events import Event
from cardiosieve.pictures.before_after import save_before_after
from cardiosieve.pictures.traces import Paper, draw_ecg
from cardiosieve.simulate.scenes import simulate_ecg, simulate_mcg


def texts(path):
    return [node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_a_millivolt_is_as_tall_as_400_ms_is_wide():
    samples = np.array([[0.0, 1000.0]])
    axes = Figure().subplots()
    (line,) = draw_ecg(axes, Paper.fitting(samples, "uV"), np.array([0, 0.4]), samples, ["I"])
    axes.apply_aspect()
    ((width, height),) = np.diff(axes.transData.transform(line.get_xydata()), axis=0)
    assert width == pytest.approx(height)


def test_large_leads_get_half_the_gain_and_counts_are_not_called_millivolts():
    leads = np.tile([-2500.0, 2500.0], (6, 1))
    assert Paper.fitting(leads, "uV").pulse_mm == 5
    assert Paper.fitting(leads, "au").pulse_name == "10000 au"


def test_the_busiest_stretch_is_drawn_and_names_stay_text(tmp_path):
    clean = simulate_ecg(0, 30, 250, artifacts=[]).clean
    clean = replace(clean, channels=["$x^$", "<b>&", "a\x01", *clean.channels[3:]]).to_unit("mV")
    raw = replace(clean, samples=clean.samples.copy())
    raw.samples[0, 5000:5100] += 2
    raw.samples[1, 5200:5300] = np.nan
    save_before_after(tmp_path / "a.svg", raw, clean, [Event(5000, 5100, "removed")], title="$5")
    assert {"$x^$", "<b>&", "$5", "artifact removed", "20"} <= set(texts(tmp_path / "a.svg"))


def test_mcg_is_superposed_in_picotesla(tmp_path):
    scene = simulate_mcg(0, 3, layout="hex19")
    save_before_after(tmp_path / "a.svg", scene.recording.to_unit("T"), scene.clean)
    assert "field (pT)" in texts(tmp_path / "a.svg")
    with pytest.raises(InputError, match="outside the recording"):
        save_before_after(tmp_path / "b.svg", scene.recording, scene.clean, start_s=4)
