"""One snapshot of a widget's controls, as a request or as a script."""

import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari.layers import Image

from ...api import Recipe, restore
from ...models import Model
from ...psf import Optics
from ...request import Request
from ..layers.source import is_image, layer_request

_DEFAULTS = inspect.signature(restore).parameters


@dataclass(frozen=True)
class LoadedRecipe:
    path: Path
    recipe: Recipe


@dataclass(frozen=True)
class Snapshot:
    """A layer with a model or a recipe, and the keywords of `restore_layer`."""

    layer: Image
    method: Model | LoadedRecipe
    keywords: dict[str, Any]

    def request(self) -> Request:
        method = self.method.recipe if isinstance(self.method, LoadedRecipe) else self.method
        return layer_request(self.layer, method, **self.keywords)

    def as_python(self) -> str:
        """A script that adds the layers which Run would add."""
        keywords = self.keywords
        if isinstance(self.method, LoadedRecipe):
            method = f"Recipe.load({str(self.method.path)!r})"
        else:
            method = f"models.{self.method!r}"
        layers = [self.layer]
        names = ["Recipe" if isinstance(self.method, LoadedRecipe) else "models"]

        def code(value: Any) -> str:
            if is_image(value):
                layers.append(value)
                return f"viewer.layers[{value.name!r}]"
            if isinstance(value, Optics):
                names.append("psf")
                return f"psf.{value!r}"
            return (
                f"[{', '.join(map(code, value))}]" if isinstance(value, list) else repr(value)
            )

        arguments = ["viewer", code(self.layer), method]
        arguments += [
            f"{k}={code(v)}" for k, v in keywords.items() if v is not _DEFAULTS[k].default
        ]
        if keywords.get("noise"):
            names.insert(0, type(keywords["noise"]).__name__)
        imported = ", ".join([*dict.fromkeys(names), "restore_layer"])
        lines = [
            "import napari",
            f"from napari_tv_restore import {imported}",
            "",
            "viewer = napari.current_viewer() or napari.Viewer()",
        ]
        for layer in dict.fromkeys(layers):
            if path := layer.source.path:
                lines.append(f"if {layer.name!r} not in viewer.layers:")
                lines.append(
                    f"    viewer.open({path!r}, plugin={layer.source.reader_plugin!r})"
                )
        lines += [
            "restored, difference = restore_layer(",
            *(f"    {a}," for a in arguments),
            ")",
        ]
        return "\n".join(lines) + "\n"
