"""Printing. File names are never taken for markup."""

from typing import NoReturn

import typer
from rich.console import Console

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def one_line(error: BaseException) -> str:
    text = " ".join(str(error).split())
    return (
        text if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {text}"
    )


def fail(message: str, code: int) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(code)
