"""The command's entry point."""

import typer

from .demo import demo

app = typer.Typer(
    help="Remove noise and blur from microscopy and medical images.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.callback()(lambda: None)
app.command()(demo)


def main() -> None:
    app()
