"""cardiosieve fetal"""

import argparse
from pathlib import Path

from . import options

EXAMPLE = "cardiosieve fetal abdomen.hea -o fetus.hea"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="IN", help="a recording of abdominal leads")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="the fetal ECG, then each lead without the mother; beats go beside it as .fqrs and .mqrs",
    )
    add("--plot", metavar="PICTURE", help="the heart rates: .png, .svg or .pdf (default: OUT-rates.png)")
    options.add_channels_option(parser, others="are left out")
    options.add_file_options(parser)
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..fetal_ecg import fetal, saving
    from ..files import read

    paths = saving.output_paths(arguments.input, arguments.output, arguments.plot)
    recording = read(arguments.input, arguments.rate, arguments.unit)
    result = fetal(recording, arguments.channels)
    saving.save(result, paths, Path(arguments.input).name)
    if arguments.json:
        names = ("verdict", "message", "confidence", "fetal_bpm", "maternal_bpm", "beats", "maternal_beats")
        fields = {name: getattr(result, name) for name in names}
        options.print_json({**fields, "rate_hz": recording.rate_hz, "files": paths})
        return
    print(f"{result.message} (confidence {result.confidence:.2f})")
    for heart, beats, bpm in (
        ("fetus", result.beats, result.fetal_bpm),
        ("mother", result.maternal_beats, result.maternal_bpm),
    ):
        print(f"  {heart:<7}{len(beats)} beats" + (f", {bpm:.0f} a minute" if bpm else ""))
    print(f"wrote {', '.join(map(str, paths.values()))}")
