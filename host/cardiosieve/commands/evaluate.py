"""cardiosieve evaluate"""

import argparse
from typing import Any

from . import options
from .corpus_options import add_corpus_options

EXAMPLE = "cardiosieve evaluate my-recordings --model my.model --noise em.hea ma.hea"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_corpus_options(parser)
    options.add_model_option(parser)
    parser.add_argument(
        "--noise",
        nargs="+",
        default=[],
        metavar="IN",
        help="files named em or motion and ma or muscle, or their folder (default: simulated noise)",
    )
    parser.add_argument(
        "--all-leads",
        action="store_true",
        help="use every lead, also where I, II and V1 to V6 are among them",
    )
    parser.add_argument(
        "--draws", type=options.positive_int, default=1, metavar="N", help="of each artifact for each record"
    )
    parser.add_argument(
        "--labels", nargs="+", metavar="FILE", help="give agreement with labels saved in a report"
    )


def run(arguments: argparse.Namespace) -> None:
    from ..evaluation.request import EvaluationRequest

    fields = {name: getattr(arguments, name) for name in EvaluationRequest.__dataclass_fields__}
    result = EvaluationRequest(**fields).carry_out()
    if arguments.json:
        options.print_json(result)
    elif arguments.labels:
        print(
            f"{result['model']} agrees with {result['agreement']:.1%} of {result['labels']} labels: "
            f"{result['signal_removed']} of signal removed, {result['artifact_kept']} of artifact kept"
        )
    else:
        print(f"{result['model']} on {result['records']} {result['source']} records, {result['noise']} noise")
        print("\n".join(describe(result)))


def describe(result: dict[str, Any]) -> list[str]:
    """The lines for a summary of scores."""
    lines = [f"{'gain, dB':<12}{'median':>8}{'10th percentile':>17}"]
    for kind, gains in result["gain_db"].items():
        lines.append(f"{kind:<12}{gains['median']:>8.1f}{gains['tenth_percentile']:>17.1f}")
    lines.append(
        f"with nothing added: {result['bit_for_bit']} of {result['records']} bit for bit, "
        f"{len(result['harmed'])} harmed"
    )
    lines += [f"  {name}: moved by up to {change:.4g}" for name, change in result["harmed"].items()]
    lines.append(f"new rhythms harmed: {result['new_rhythms_harmed']} of {result['new_rhythms']}")
    if result["components"]:
        lines.append(
            f"agreement with the true labels: {result['agreement']:.2%} of {result['components']} components"
        )
    if result["qrs_f1"]:
        lines.append(
            "XQRS F1: " + ", ".join(f"{share:.1%} {state}" for state, share in result["qrs_f1"].items())
        )
    for state, errors in result["st_error_uv"].items():
        lines.append(
            f"ST error {state}: mean {errors['mean']:.0f} uV, 95% within {errors['95th_percentile']:.0f} uV"
        )
    return lines
