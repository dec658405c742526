"""cardiosieve demo"""

import argparse
from pathlib import Path

from . import options

EXAMPLE = "cardiosieve demo -o demo-output"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="demo-output", metavar="FOLDER", help="for its files (default: demo-output)"
    )
    parser.add_argument(
        "--port", default="emulator", help="the board, whose model is replaced (default: emulator)"
    )
    options.add_seed_option(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..demo import run_demo

    for line in run_demo(Path(arguments.output), arguments.port, arguments.seed):
        print(line, flush=True)
