"""cardiosieve validate"""

import argparse
from pathlib import Path

from ..errors import BoardError
from . import options
from .board_options import add_cleaning_options, add_port_option, cleaning_from

EXAMPLE = "cardiosieve validate --port emulator"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", nargs="?", metavar="IN", help="the recording to replay (default: a simulated ECG)"
    )
    add_port_option(parser)
    options.add_file_options(parser)
    options.add_channels_option(parser)
    add_cleaning_options(parser)
    options.add_kernel_option(parser)
    options.add_report_option(parser)
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..board import connect, validate
    from ..files import read
    from ..files.paths import check_page
    from ..simulate.scenes import simulate_ecg

    if arguments.report:
        check_page(arguments.report)
    cleaning = cleaning_from(arguments)
    if arguments.input:
        name, recording = Path(arguments.input).name, read(arguments.input, arguments.rate, arguments.unit)
    else:
        name, recording = "simulated ECG", simulate_ecg().recording
    with connect(arguments.port) as board:
        check = validate(board, recording, arguments.channels, cleaning, arguments.kernel)
    verdict = f"{'passed' if check.passed else 'FAILED'}: {check.summary()}"
    if arguments.report:
        from ..report import write_report

        result, settings = check.result, check.settings | {"Validation": verdict}
        shown = recording, result.recording, result.events, result.findings
        write_report(arguments.report, *shown, name=name, leads=result.leads, settings=settings)
    if arguments.json:
        options.print_json(check.fields())
    else:
        print(f"{name}: {verdict}")
    if not check.passed:
        raise BoardError(f"the board does not match the host: {'; '.join(check.faults)}")
