"""Time and peak memory of `cardiosieve clean` on a simulated day of 12 leads at 500 Hz.

python host/benchmarks/long_recording.py [--hours 6 24] [--formats hea edf bdf csv] [--noisy-every 10]
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RATE_HZ = 500
SCENE_S = 60


def write_source(path: Path, hours: float, noisy_every: int) -> None:
    """One simulated minute in whole microvolts, over and over. Every so often it is full of artifacts."""
    from cardiosieve.files import Stream, write_stream
    from cardiosieve.recording import Grid
    from cardiosieve.simulate.scenes import simulate_ecg

    scene = simulate_ecg(0, SCENE_S, RATE_HZ, leads=12)
    header = Stream.of(scene.recording).header
    header.grids = dict.fromkeys(header.channels, Grid(1.0))
    noisy, quiet = scene.recording.samples.round(), scene.clean.samples.round()
    minutes = [quiet if minute % noisy_every else noisy for minute in range(round(hours * 3600 / SCENE_S))]
    write_stream(Stream(header, len(minutes) * SCENE_S * RATE_HZ, lambda: iter(minutes)), path)


def measure(suffix: str, hours: float, noisy_every: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, f"day.{suffix}"), Path(folder, f"cleaned.{suffix}")
        # A child's peak memory starts from its parent's, so this process must stay small.
        writer = multiprocessing.Process(target=write_source, args=(source, hours, noisy_every))
        writer.start()
        writer.join()
        started = time.perf_counter()
        command = [sys.executable, "-m", "cardiosieve", "clean", source, "-o", output]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            told = process.stdout.read() if process.stdout else ""
            _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
    if status:
        sys.exit("clean failed")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    cpu_s = usage.ru_utime + usage.ru_stime
    return f"{wall_s:.1f} s wall, {cpu_s:.1f} s CPU, {peak_mb:.0f} MB; {told.partition('; ')[2].strip()}"


def main() -> None:
    from cardiosieve_core.kernels import choose_kernel

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[6, 24])
    parser.add_argument("--formats", nargs="+", default=["hea"], choices=["hea", "edf", "bdf", "csv"])
    parser.add_argument("--noisy-every", type=int, default=10, metavar="MINUTES")
    arguments = parser.parse_args()
    print(f"kernel: {choose_kernel(None)[0].name}")
    for suffix in arguments.formats:
        for hours in arguments.hours:
            print(f"{suffix}, {hours:g} h: {measure(suffix, hours, arguments.noisy_every)}", flush=True)


if __name__ == "__main__":
    main()
