"""The command's entry point."""

import io
import signal
import sys

import typer

from .demo import demo
from .noise import noise
from .run import run

app = typer.Typer(
    help="Remove noise and blur from microscopy and medical images.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
for command in (run, noise, demo):
    app.command()(command)


def main() -> None:
    # A job scheduler's request to stop gets the same clean-up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # For names the terminal lacks.
    app()
