"""One module a command, each with `EXAMPLE`, `add_arguments(parser)` and `run(arguments)`.

A command parses and prints. It imports what computes inside `run`, so that `--help` stays quick.
"""
