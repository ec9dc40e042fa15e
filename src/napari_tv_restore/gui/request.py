"""One snapshot of a widget's controls, which a thread can then work from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari.layers import Image

from ..models import Model
from ..pipeline import Recipe
from ..pipeline.recipe import fit_recipe
from ..pipeline.settle import settle
from ..pipeline.stack import Stack
from ..pipeline.workers import Monitor
from .source import is_image, layer_stack, restore_options


@dataclass(frozen=True)
class LoadedRecipe:
    path: Path
    recipe: Recipe


class Request:
    """A layer with either a model and the keywords of `restore_layer`, or a recipe."""

    def __init__(
        self,
        layer: Image,
        method: Model | LoadedRecipe,
        strength: float,
        keywords: dict[str, Any],
    ) -> None:
        self.layer, self.strength = layer, strength
        self._method, self._keywords = method, keywords
        self.stack: Stack = layer_stack(layer, keywords["axes"])
        self._options = (
            {} if isinstance(method, LoadedRecipe) else restore_options(layer, keywords)
        )
        self._options.pop("axes", None)

    def settle(self, monitor: Monitor) -> Recipe:
        if isinstance(self._method, LoadedRecipe):
            return fit_recipe(replace(self._method.recipe, strength=self.strength), self.stack)
        return settle(
            self.stack, monitor, self._method, strength=self.strength, **self._options
        )

    def as_python(self) -> str:
        """A script that adds the layers which Run would add."""
        keywords = {"strength": self.strength, **self._keywords}
        if isinstance(self._method, LoadedRecipe):
            method = f"Recipe.load({str(self._method.path)!r})"
            keywords = {name: keywords[name] for name in ("strength", "axes")}
        else:
            method = f"models.{self._method!r}"
        layers = [self.layer]

        def code(value: Any) -> str:
            if is_image(value):
                layers.append(value)
                return f"viewer.layers[{value.name!r}]"
            return (
                f"[{', '.join(map(code, value))}]" if isinstance(value, list) else repr(value)
            )

        arguments = ["viewer", code(self.layer), method]
        arguments += [
            f"{k}={code(v)}" for k, v in keywords.items() if v is not None and v is not False
        ]
        names = ["Recipe" if isinstance(self._method, LoadedRecipe) else "models"]
        if keywords.get("noise"):
            names.insert(0, type(keywords["noise"]).__name__)
        lines = [
            "import napari",
            f"from napari_tv_restore import {', '.join([*names, 'restore_layer'])}",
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
