import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cardiosieve import Event, read
from cardiosieve.files import LiveWriter, live

pytestmark = pytest.mark.filterwarnings("ignore::cardiosieve.errors.CardiosieveWarning")
STEP = 0.02235
RECORDER = """
import os, resource, signal, sys
import numpy as np
from cardiosieve import Recording
from cardiosieve.files import LiveWriter

if sys.argv[2] == "full":
    resource.setrlimit(resource.RLIMIT_FSIZE, (5003, 5003))
with LiveWriter(sys.argv[1], Recording(np.empty((3, 0)), 500, ["I", "II", "V1"], "uV"), 0.5) as writer:
    for start in range(0, 1000, 100):
        writer.append(np.tile(np.arange(start, start + 100.0), (3, 1)))
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize("suffix", [".hea", ".csv", ".edf", ".bdf", ".npz"])
def test_ctrl_c_keeps_samples_gaps_and_description(described, tmp_path, suffix):
    samples = described.samples[:3] * STEP
    header = replace(described, samples=samples[:, :0], channels=described.channels[:3], positions=np.eye(3))
    with pytest.raises(KeyboardInterrupt), LiveWriter(tmp_path / f"a{suffix}", header, STEP) as writer:
        writer.append(samples[:, :300])
        writer.append(samples[:, 300:550])
        writer.events = described.events
        raise KeyboardInterrupt
    back = read(tmp_path / f"a{suffix}")
    assert_allclose(back.samples, samples[:, :550], atol=1e-9)
    assert back.events == [*described.events[:2], replace(described.events[2], stop=550)]
    assert (back.start_time, back.metadata, back.channels) == (
        header.start_time,
        header.metadata,
        header.channels,
    )
    assert_array_equal(back.positions, np.eye(3))
    assert not list(tmp_path.glob("*unfinished*"))


@pytest.mark.parametrize("suffix", [".hea", ".csv"])
def test_the_file_is_whole_after_every_block(described, tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(live, "_SYNC_S", -1)
    with LiveWriter(tmp_path / f"a{suffix}", described) as writer:
        writer.events = [Event(10, 20, "uncleaned")]
        for stop in (300, 600, 900):
            writer.append(described.samples[:, stop - 300 : stop])
            back = read(tmp_path / f"a{suffix}")
            assert_array_equal(back.samples, described.samples[:, :stop])
            assert (back.events, back.start_time) == (writer.events, described.start_time)


@pytest.mark.parametrize(
    ("name", "left"), [("a.hea", "a.hea"), ("a.csv", "a.csv"), ("a.edf", "a-unfinished.hea")]
)
@pytest.mark.parametrize("fault", ["kill", "full"])
def test_a_kill_or_a_full_disk_leaves_a_readable_file(tmp_path, name, left, fault):
    run = subprocess.run(
        [sys.executable, "-c", RECORDER, tmp_path / name, fault], capture_output=True, text=True
    )
    [path] = [path for path in {tmp_path / name, tmp_path / left} if path.exists()]
    samples = read(path).samples
    assert_array_equal(samples, np.tile(np.arange(samples.shape[1]), (3, 1)))
    if fault == "kill":
        assert (run.returncode, samples.shape[1], path.name) == (-signal.SIGKILL, 1000, left)
    else:
        assert f"the first {samples.shape[1]} samples are saved" in run.stderr


def test_nothing_is_touched_before_the_first_sample(plain, tmp_path):
    (tmp_path / "a.csv").write_text("precious")
    with LiveWriter(tmp_path / "a.csv", plain), LiveWriter(tmp_path / "b.hea", plain):
        pass
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
