"""The report of a day-long stream: its size, what making it costs, and how quickly it opens.

Ten simulated minutes, with an artifact every three seconds or so, are cleaned over and over.
"""

import argparse
import os
import resource
import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from cardiosieve.cleaning import StreamCleaner
from cardiosieve.report import Report
from cardiosieve.simulate.scenes import simulate_ecg, simulate_mcg

LOOP_S = 600
BLOCK_S = 60
DRAWN = "#signal[aria-busy=false]"


def make_page(path: Path, kind: str, hours: float) -> None:
    raw = (simulate_ecg(0, LOOP_S, leads=12) if kind == "ecg" else simulate_mcg(0, LOOP_S)).recording
    cleaner = StreamCleaner(raw.rate_hz, raw.channels, raw.unit)
    report = Report(path, raw, raw.leads(), f"simulated {kind}")
    size, length = round(BLOCK_S * raw.rate_hz), raw.samples.shape[1]
    done, following_s = 0, 0.0
    for start in range(0, round(3600 * hours * raw.rate_hz), size):
        cleaned = cleaner.push(raw.samples[:, start % length : start % length + size])
        aligned = raw.samples.take(range(done, done + cleaned.shape[1]), axis=1, mode="wrap")
        done += cleaned.shape[1]
        began = time.process_time()
        report.add(aligned, cleaned)
        following_s += time.process_time() - began
    began = time.process_time()
    report.write(cleaner.findings.events(), cleaner.findings)
    print(f"page: {path.stat().st_size / 1e6:.2f} MB")
    print(f"CPU: {following_s:.1f} s following the stream, {time.process_time() - began:.1f} s writing")
    print(
        f"peak memory, cleaning included: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"
    )


def open_page(path: Path) -> None:
    with sync_playwright() as playwright:
        sandbox = os.geteuid() != 0
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), chromium_sandbox=sandbox
        )
        page = browser.new_page(offline=True)
        inspector = page.context.new_cdp_session(page)
        inspector.send("Performance.enable")

        def browser_cpu_s() -> float:
            metrics = inspector.send("Performance.getMetrics")["metrics"]
            return next(metric["value"] for metric in metrics if metric["name"] == "ProcessTime")

        page.goto(path.as_uri())
        page.wait_for_selector(DRAWN)
        opening_s = browser_cpu_s()
        for _ in range(20):
            page.keyboard.press("n")
            page.wait_for_selector(DRAWN)
        print(
            f"the page's CPU: {opening_s:.2f} s to open, {(browser_cpu_s() - opening_s) / 20:.2f} s an event"
        )
        print(page.inner_text("#left-out"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", nargs="?", choices=["ecg", "mcg"], default="ecg")
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--keep", type=Path, metavar="PAGE", help="save the page here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        page_path = (arguments.keep or Path(folder, "day.html")).resolve()
        make_page(page_path, arguments.kind, arguments.hours)
        open_page(page_path)
