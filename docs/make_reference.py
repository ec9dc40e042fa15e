"""Rewrite the models' part of reference.md from their fields."""

import inspect
import math
from pathlib import Path

from napari_tv_restore._parameters import Parameter, parameters
from napari_tv_restore.models.base import MODELS, command_name

PAGE = Path(__file__).with_name("reference.md")
MARK = "<!-- The rest is written by make_reference.py from the models' own fields. -->\n"


def field_row(field: Parameter) -> str:
    default = "automatic" if field.default is None else f"{field.default:g}"
    limits = f"{field.low:g} to {field.high:g}"
    if math.isinf(field.high):
        limits = f"above {field.low:g}" if field.above else f"{field.low:g} or more"
    return f"| `{field.name}` | {default} | {limits} | {field.help} |\n"


def page() -> str:
    text = PAGE.read_text("utf-8").partition(MARK)[0] + MARK
    for name, kind in MODELS.items():
        about = inspect.cleandoc(kind.__doc__ or "").replace("``", "`")
        about = about.partition("\n\nParameters\n")[0]  # The table has those.
        text += f"\n### `{name}` (`--model {command_name(kind)}`)\n\n{about}\n"
        if rows := [field_row(field) for field in parameters(kind)[1:]]:
            text += "\n| field | default | range | meaning |\n| --- | --- | --- | --- |\n"
            text += "".join(rows)
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
