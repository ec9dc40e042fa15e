"""One snapshot of a widget's controls, as a request or as a script."""

import inspect
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...api import Recipe, restore
from ...batch import Settings, fingerprint
from ...models import Model
from ...psf import Optics
from ...request import Request, Source
from ..layers.channels import source_of
from ..layers.keys import FILE
from ..layers.source import is_image, layer_axes, layer_request, psf_sources
from ..layers.view import current_channel

_DEFAULTS = inspect.signature(restore).parameters


@dataclass(frozen=True)
class LoadedRecipe:
    path: Path
    recipe: Recipe


@dataclass(frozen=True)
class Snapshot:
    """A layer, or the layers of some channels, with a model or a recipe and its keywords."""

    layers: list[Image]
    method: Model | LoadedRecipe
    keywords: dict[str, Any]

    def request(self) -> Request:
        method = self.method.recipe if isinstance(self.method, LoadedRecipe) else self.method
        return layer_request(self.layers, method, **self.keywords)

    def channel_in_view(self, viewer: ViewerModel, request: Request) -> int:
        if len(self.layers) == 1:
            return current_channel(viewer, self.layers[0], request.stack.axes)
        selected = [source_of(viewer, layer) for layer in viewer.layers.selection]
        return next((i for i, layer in enumerate(self.layers) if layer in selected), 0)

    def for_files(self) -> Settings:
        """The same for other files, which keep their own axes and size unless typed over."""
        self.request()  # What would be refused for every file is refused now.
        options, layer = (
            {k: v for k, v in self.keywords.items() if v is not None},
            self.layers[0],
        )
        axes = options.pop("axes", None)
        own = getattr(layer.metadata.get(FILE), "spacing", {})
        steps = zip(
            (a for a in axes or "" if a in "ZYX"), options.get("spacing", ()), strict=False
        )
        if all(np.isclose(own.get(axis, 0), size) for axis, size in steps):
            options.pop("spacing", None)
        axes = None if axes == layer_axes(layer) else axes
        if isinstance(self.method, LoadedRecipe):
            digest = fingerprint(options, axes, files=[self.method.path])
            return Settings(replace(self.method.recipe, **options), axes=axes, digest=digest)
        psfs = psf_sources(options.pop("psf", []), self.layers)
        psfs = tuple(psfs if isinstance(psfs, list) else [psfs])
        kernels = [
            np.asarray(k.stack.data).tobytes() if isinstance(k, Source) else k for k in psfs
        ]
        digest = fingerprint(self.method, options, axes, kernels, files=[])
        return Settings(None, self.method, options, psfs, axes, digest=digest)

    def as_python(self) -> str:
        """A script that adds the layers which Run would add."""
        keywords = self.keywords
        if isinstance(self.method, LoadedRecipe):
            method = f"Recipe.load({str(self.method.path)!r})"
        else:
            method = f"models.{self.method!r}"
        layers = list[Image]()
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

        arguments = [
            "viewer",
            code(self.layers if len(self.layers) > 1 else self.layers[0]),
            method,
        ]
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
