import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import serial

from cardiosieve.cli import main
from cardiosieve.emulator import BOARDS


def processes_with(text):
    """The live processes whose command line holds `text`."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            if text.encode() in path.read_bytes():
                found.append(path.parent.name)
    return found


@pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")
@pytest.mark.parametrize(
    ("board", "ending"),
    [("ulab", signal.SIGINT), ("native", signal.SIGTERM), *((b, signal.SIGKILL) for b in BOARDS)],
)
def test_the_first_line_is_the_port_and_nothing_is_left_behind(board, ending, tmp_path):
    command = [sys.executable, "-m", "cardiosieve", "emulate", "--bare", "--board", board]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            with serial.serial_for_url(process.stdout.readline().strip(), timeout=60) as terminal:
                terminal.write(b"\x05print('spin' * 2)\rwhile True: pass\r\x04")
                assert terminal.read_until(b"spinspin").endswith(b"spinspin")
            assert len(processes_with(str(tmp_path))) == 2  # the board and its guardian
        finally:
            process.send_signal(ending)
        assert process.wait(60) == (-ending if ending == signal.SIGKILL else 0)
    deadline = time.monotonic() + 60
    while processes_with(str(tmp_path)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert processes_with(str(tmp_path)) == []
    assert list(tmp_path.glob("cardiosieve-*")) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--signal", "absent.hea"], "absent.hea"),
        (["--board-file", "absent.json"], "no board file absent.json"),
        (["--chip", "ads1292"], "no emulated ADS1292"),
        (["--heap", "100"], "only the native board"),
        (["--noise", "2"], "share"),
        (["--bare", "--flash-folder", "file"], "not a folder"),
        (["--bare", "--board", "native", "--flash-folder", "."], "littlefs.img"),
    ],
)
def test_bad_input_gets_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    Path("littlefs.img").write_bytes(b"not a file system")
    assert main(["emulate", *arguments]) == 1
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and message in printed.err
    assert Path("littlefs.img").read_bytes() == b"not a file system"
