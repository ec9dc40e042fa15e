"""Printing. File names are never taken for markup."""

from typing import NoReturn

import typer
from rich.console import Console

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def fail(message: str, code: int) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(code)
