"""cardiosieve clean"""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..cli import say
from . import options

if TYPE_CHECKING:
    from ..batch import Outcome
    from ..file_cleaning import Summary

EXAMPLE = "cardiosieve clean holter.hea -o cleaned.edf --report cleaned.html"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="IN", help="recordings, or folders of them")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a .hea, .edf, .bdf, .csv, .tsv, .npz or .npy file; for several recordings, a folder",
    )
    options.add_model_option(parser)
    add("--causal", action="store_true", help="as a board would: the first seconds only calibrate")
    options.add_kernel_option(parser)
    options.add_channels_option(parser)
    options.add_filter_options(parser)
    add("--layout", metavar="NAME|CSV", help="sensor positions, for the report and the output")
    add("--jobs", type=options.positive_int, default=1, metavar="N", help="clean this many files at once")
    options.add_report_option(parser)
    options.add_file_options(parser)
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..batch import clean_files, plan
    from ..file_cleaning import Settings

    settings = Settings(
        model=arguments.model,
        causal=arguments.causal,
        kernel=arguments.kernel,
        channels=arguments.channels,
        notch_hz=arguments.notch,
        highpass_hz=arguments.highpass,
        rate_hz=arguments.rate,
        unit=arguments.unit,
        layout=arguments.layout,
    )
    jobs = plan(arguments.inputs, arguments.output, arguments.report, settings)
    failed, results = 0, []
    for outcome in clean_files(jobs, settings, arguments.jobs):
        for warning in outcome.warnings:
            say("warning", warning)
        if outcome.error:
            say("error", outcome.error)
            failed += 1
        if arguments.json:
            results.append(_as_json(outcome))
        elif outcome.summary:
            print(f"wrote {outcome.job.output}: {_in_words(outcome.summary)}", flush=True)
    if arguments.json:
        options.print_json({"cleaned": len(jobs) - failed, "failed": failed, "files": results})
    elif len(jobs) > 1:
        print(f"{len(jobs) - failed} of {len(jobs)} recordings cleaned")
    return 1 if failed else 0


def _in_words(summary: "Summary") -> str:
    tally = summary.tally()
    count, seconds = tally.pop("removed", (0, 0.0))
    leads = len(summary.leads)
    parts = [
        f"{leads} lead{'s' * (leads > 1)}, {summary.duration_s:g} s",
        f"{count} artifact{'s' * (count > 1)} removed in {seconds:g} s" if count else "nothing removed",
        *(f"{seconds:g} s {kind}" for kind, (_, seconds) in tally.items()),
    ]
    if others := summary.passed_through:
        more = f" and {len(others) - 6} more" if len(others) > 6 else ""
        parts.append(f"passed through: {', '.join(others[:6])}{more}")
    reasons = {event.reason: None for event in summary.events if event.kind == "unreliable"}
    return "; ".join(parts) + "".join(f"\n  unreliable, and left as it was: {reason}" for reason in reasons)


def _as_json(outcome: "Outcome") -> dict[str, Any]:
    job, summary = outcome.job, outcome.summary
    written = {"output": job.output, "report": job.report, **asdict(summary)} if summary else {}
    return {"input": job.source, "error": outcome.error, "warnings": outcome.warnings, **written}
