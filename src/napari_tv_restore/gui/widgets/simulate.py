"""The widget that degrades a clean layer as the papers do."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ... import psf, simulate
from ..._parameters import Parameter
from ..._types import Array
from ...api import check_memory
from ..layers.look import copy_keywords, widen_range
from ..layers.metadata import KERNEL
from ..layers.origins import Origin, add_above, select_layers
from ..layers.source import read_layer
from .controls import make_control
from .panel import Panel
from .parts import Form
from .psf import MOTION

#: Each choice, and the fields that it uses.
BLURS = {"None": (), "Gaussian": ("sigma",), "Motion": ("length", "angle")}
NOISES = {
    "Poisson, by peak": ("peak", "read_noise"),
    "Poisson, by level": ("level", "read_noise"),
    "Gaussian": ("read_noise",),
    "Rician (MRI)": ("rician",),
    "None": (),
}
_FIELDS = (
    Parameter("blur", "None", "", choices=tuple(BLURS)),
    Parameter("sigma", 1, "The blur's width.", above=True, unit="pixels"),
    *MOTION,
    Parameter("noise", "Poisson, by peak", "", choices=tuple(NOISES)),
    Parameter("peak", 60, "Photons at the brightest pixel.", above=True),
    Parameter("level", 2, "Grey levels for each photon.", above=True),
    Parameter("read_noise", 0, "Gaussian noise, in the result's units."),
    Parameter("rician", 10, "The noise in each of the two MRI signals.", label="Sigma"),
    Parameter("seed", 0, "One seed gives one noise.", whole=True),
)


class SimulateWidget(Panel):
    """Add blur, and then noise, with a seed."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, "Degrade")
        self.image = self._make_layer_choice("image", "Clean layer")
        self._fields: dict[str, Any] = {field.name: make_control(field) for field in _FIELDS}
        self._form = Form(*self.list_controls())
        self._arrange(self._form)
        for name in ("blur", "noise"):
            self._fields[name].changed.connect(self._show_fields)
        self._show_fields()

    def list_controls(self) -> list[Any]:
        """List the controls in the order in which they are set."""
        return [self.image, *self._fields.values()]

    def _list_in_use(self) -> list[Any]:
        blur, noise = self._fields["blur"].value, self._fields["noise"].value
        names = "blur", "noise", "seed", *BLURS[blur], *NOISES[noise]
        return [self._fields[name] for name in names]

    def _show_fields(self) -> None:
        self._form.show_only([self.image, *self._list_in_use()])

    def _run(self) -> None:
        layer = self._require_layer(self.image)
        values = {x.name: getattr(x, "number", x.value) for x in self._list_in_use()}
        stack, kernel = read_layer(layer).stack, None
        if "sigma" in values:
            kernel = psf.gaussian(values["sigma"])
        elif "length" in values:
            kernel = psf.motion(values["length"], values["angle"])

        def work(_: object) -> tuple[Array, Array]:
            check_memory(stack, loaded=True)
            clean = np.asarray(stack.data, np.float32)
            if "peak" in values:
                clean = clean * (values["peak"] / (clean.max() or 1))
            return clean, stack.unordered(_degrade(stack.ordered(clean), kernel, values))

        self.start(work, lambda images: self._add_layers(layer, images, kernel, values), layer)

    def _add_layers(
        self,
        source: Image,
        images: tuple[Array, Array],
        kernel: Array | None,
        values: dict[str, Any],
    ) -> None:
        """Add the degraded image, over its PSF and its reference if it needs them."""
        clean, degraded = images
        keywords, added = copy_keywords(source), []
        if kernel is not None:
            pixel: dict[str, Any] = {"scale": source.scale[-2:], "units": source.units[-2:]}
            layer = Image(kernel, name=f"{source.name} PSF", visible=False, **pixel)
            layer.metadata[KERNEL] = True
            added.append(layer)
        if "peak" in values:  # The result is in photons, so it needs a reference in photons.
            keywords["contrast_limits"] = (0, values["peak"])
            name = f"{source.name} reference"
            added.append(Image(clean, name=name, visible=False, **keywords))
        name, metadata = f"{source.name} degraded", {"tv_restore_simulation": values}
        added.append(Image(degraded, name=name, metadata=metadata, **keywords))
        if "peak" not in values:
            widen_range(added[-1], source)
        for below, layer in zip([source, *added], added, strict=False):
            add_above(self.viewer, below, layer, Origin())
        select_layers(self.viewer, added[-1:])
        self._added = list(added)
        self.say(f"Added {', '.join(repr(layer.name) for layer in added)}.")


def _degrade(image: Array, kernel: Array | None, values: dict[str, Any]) -> Array:
    seed = values["seed"]
    if kernel is not None:
        image = simulate.blur(image, kernel)
    if "peak" in values or "level" in values:
        image = simulate.poisson(image, level=values.get("level"), seed=seed)
    if "rician" in values:
        return simulate.rician(image, values["rician"], seed=seed)
    return simulate.read_noise(image, values.get("read_noise", 0), seed=seed)
