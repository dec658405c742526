import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from cardiosieve import write
from cardiosieve.cli import main
from cardiosieve.simulate.scenes import simulate_mcg

SCENE = simulate_mcg(1, 10, layout="hex19", ectopic_share=0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    write(SCENE.recording, folder / "raw.hea")
    write(SCENE.clean.to_unit("T"), folder / "cleaned.hea")
    write(replace(SCENE.clean, positions=None), folder / "a$_$<b>.csv")
    write(simulate_mcg(1, 6, layout="hex19", rhythm="asystole").clean, folder / "still.hea")
    return folder


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


def texts(path):
    return [node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_raw_beside_cleaned_shows_the_true_r_peak(capsys):
    assert main(["map", "raw.hea", "--cleaned", "cleaned.hea", "--arrows", "-o", "m.svg", "--json"]) == 0
    (drawn,) = json.loads(capsys.readouterr().out)["maps"]
    truth = SCENE.clean.samples[:, SCENE.r_peaks].mean(axis=1)
    assert np.abs(drawn["cleaned_field"] - truth).max() < 0.05 * np.abs(truth).max()
    assert {"Recorded, R peak", "Cleaned, R peak", "field (pT); + is out of the chest"} <= set(texts("m.svg"))


def test_any_time_needs_no_beat(folder):
    assert main(["map", "still.hea", "--time", "2", "-o", "m.pdf"]) == 0
    assert (folder / "m.pdf").read_bytes().startswith(b"%PDF")


def test_a_series_runs_through_one_beat(folder, capsys):
    arguments = ["a$_$<b>.csv", "--layout", "hex19", "--beat", "3", "--series", "-o", "m.png", "--json"]
    assert main(["map", *arguments]) == 0
    times_s = [drawn["time_s"] for drawn in json.loads(capsys.readouterr().out)["maps"]]
    assert len(times_s) == 8 and times_s == sorted(times_s) and times_s[0] < -0.08 < 0.15 < times_s[-1]
    assert (folder / "m.png").read_bytes().startswith(b"\x89PNG")


def test_the_superposed_plot_needs_no_positions_and_keeps_a_name_as_text():
    assert main(["map", "a$_$<b>.csv", "--superposed", "-o", "s.svg"]) == 0
    assert any(text.startswith("a$_$<b>.csv: average of") for text in texts("s.svg"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a$_$<b>.csv"], "no sensor positions"),
        (["still.hea"], "no heartbeat found"),
        (["raw.hea", "--beat", "99"], "no beat 99"),
        (["raw.hea", "--time", "11"], "outside the recording"),
        (["raw.hea", "--time", "nan"], "outside the recording"),
        (["raw.hea", "--offset", "900"], "a beat runs from"),
        (["raw.hea", "--cleaned", "still.hea"], "differ in length"),
        (["raw.hea", "--channels", "M01,M02"], "three or more sensors"),
        (["raw.hea", "-o", "never.jpg"], ".png, .svg or .pdf"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(folder, capsys, arguments, cause):
    assert main(["map", "-o", "never.png", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not [*folder.glob("never*"), *folder.glob(".partial*")]
