"""cardiosieve ica"""

import argparse
import warnings
from pathlib import Path
from typing import Literal

from ..errors import InputError, warn
from . import options

EXAMPLE = """cardiosieve ica noisy.hea --plot components.png
  cardiosieve ica noisy.hea --exclude 2,5 -o cleaned.hea"""
_HEADINGS = "  #  power  negentropy  stability  dependence  largest in    doubts"
_ROW = "{number:3} {power:6.1%} {negentropy:11.4f} {stability:10.3f} {dependence:11.3f}  {channel:<13}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="IN", help="a recording of two or more leads")
    add("-o", "--output", metavar="OUT", help="the recording, less the components in --exclude")
    add("--exclude", type=_exclusion, metavar="N,N,...|auto", help="components to remove, counted from 0")
    add("--sources", metavar="FILE", help="write the components as a recording")
    add("--plot", metavar="PICTURE", help="draw the components: .png, .svg or .pdf")
    add(
        "--method",
        choices=["fastica", "jade", "infomax", "comon"],
        default="fastica",
        help="default: fastica",
    )
    add("--plain", action="store_true", help="infomax without its extension to sub-Gaussian sources")
    add("--components", type=options.positive_int, metavar="N", help="keep only N principal directions")
    add("--max-iterations", type=options.positive_int, metavar="N", help="default: by the method")
    add("--model", help="for --exclude auto: a model file, or ecg or mcg (default: by the unit)")
    options.add_channels_option(parser)
    options.add_file_options(parser)
    options.add_seed_option(parser)
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..files import read, write
    from ..separation import TrustWarning, ica, removal, saving

    if arguments.exclude and not arguments.output:
        raise InputError("--exclude needs -o OUT for the result")
    if arguments.model and arguments.exclude != "auto":
        raise InputError("--model only applies to --exclude auto")
    paths = saving.output_paths(arguments.input, arguments.output, arguments.sources, arguments.plot)
    recording = read(arguments.input, arguments.rate, arguments.unit)
    rows = recording.leads(arguments.channels)
    names = [recording.channels[row] for row in rows]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TrustWarning)  # the whole report follows
        separation = ica(
            recording.samples[rows],
            arguments.method,
            arguments.seed,
            components=arguments.components,
            extended=not arguments.plain,
            max_iterations=arguments.max_iterations,
        )
    result = removal.exclude(recording, separation, arguments.exclude or [], names, arguments.model)
    if "output" in paths:
        write(result.recording, paths["output"])
    saving.save_components(separation, recording, names, result.removed, paths, Path(arguments.input).name)
    for sentence in separation.trust.warnings:
        warn(sentence)
    table = saving.component_table(separation, names)
    if arguments.json:
        fields = ("method", "converged", "iterations", "unmixing", "mixing")
        options.print_json(
            {
                **{name: getattr(separation, name) for name in fields},
                "mean": separation.mean.ravel(),
                "channels": names,
                "unit": recording.unit,
                "components": table,
                "warnings": separation.trust.warnings,
                "excluded": result.components,
                "removed": [stretch._asdict() for stretch in result.removed],
                "files": paths,
            }
        )
        return
    print(f"{separation.method}: {len(table)} components from {len(rows)} leads")
    print(_HEADINGS)
    for row in table:
        print(_ROW.format(**row), ", ".join(row["doubts"]) or "none")
    for number, *limits in result.removed:
        start_s, stop_s = (limit / recording.rate_hz for limit in limits)
        print(f"removed component {number} from {start_s:.2f} to {stop_s:.2f} s")
    if arguments.exclude == "auto" and not result.removed:
        print("removed nothing: no component is clearly an artifact")
    elif arguments.output and not result.removed:
        print("removed nothing: choose components with --exclude")
    if paths:
        print(f"wrote {', '.join(map(str, paths.values()))}")


def _exclusion(text: str) -> list[int] | Literal["auto"]:
    if text == "auto":
        return "auto"
    if not all(number.isdecimal() for number in options.name_list(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is neither auto nor component numbers such as 2,5")
    return [int(number) for number in options.name_list(text)]
