"""Expand what Windows' shells leave to the program, and never take a name for a pattern."""

import glob
import os
import re
from itertools import pairwise


def expanded(arguments: list[str]) -> list[str]:
    words = []
    for before, word in pairwise(["", *map(_at_home, arguments)]):
        is_output = before in ("-o", "--output")
        words += [word] if is_output or word.startswith("-") else _matches(word)
    return words


def _at_home(word: str) -> str:
    return os.path.expanduser(word) if re.match(r"~($|[/\\])", word) else word  # noqa: PTH111


def _matches(word: str) -> list[str]:
    """Only * and ? are wildcards, since names such as cell[1].tif are common."""
    if os.path.lexists(word) or not {*"*?"} & {*word}:
        return [word]
    return sorted(glob.glob(word.replace("[", "[[]"), recursive=True)) or [word]  # noqa: PTH207
