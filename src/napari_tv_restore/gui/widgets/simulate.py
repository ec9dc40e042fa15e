"""The widget that degrades a clean layer as the papers do."""

from typing import Any

import numpy as np
from magicgui.widgets import SpinBox
from napari.components import ViewerModel
from napari.layers import Image

from ... import psf, simulate
from ..._types import Array
from ...api import check_memory
from ..layers.look import like
from ..layers.source import layer_stack
from .fields import number_box
from .panel import Panel, chooser

#: Each choice, and the fields that it uses.
BLURS = {"None": (), "Gaussian": ("sigma",), "Motion": ("length", "angle")}
NOISES = {
    "Poisson, by peak": ("peak", "read_noise"),
    "Poisson, by level": ("level", "read_noise"),
    "Gaussian": ("read_noise",),
    "Rician (MRI)": ("rician",),
    "None": (),
}


class SimulateWidget(Panel):
    """Blur, and then noise, with a seed."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, "Degrade")
        self.image = self._layer_chooser(name="image", label="Clean layer")
        fields = [
            chooser(choices=list(BLURS), name="blur", label="Blur"),
            number_box("sigma", "Sigma, pixels", 1, "The blur's width."),
            number_box("length", "Length, pixels", 10, "How far the specimen moves.", step=1),
            number_box("angle", "Angle, degrees", 45, "Anticlockwise from X.", -360, step=5),
            chooser(choices=list(NOISES), name="noise", label="Noise"),
            number_box("peak", "Peak", 60, "Photons at the brightest pixel.", step=10),
            number_box("level", "Level", 2, "Grey levels for each photon."),
            number_box("read_noise", "Read noise", 0, "Gaussian noise, in the result's units."),
            number_box("rician", "Sigma", 10, "The noise in each of the two MRI signals."),
            SpinBox(name="seed", label="Seed", max=10**9, tooltip="One seed gives one noise."),
        ]
        self.fields: dict[str, Any] = {field.name: field for field in fields}
        self._arrange(self.image, *fields)
        for name in ("blur", "noise"):
            self.fields[name].changed.connect(self._show_fields)
        self._show_fields()

    def _used(self) -> tuple[str, ...]:
        blur, noise = self.fields["blur"].value, self.fields["noise"].value
        return "blur", "noise", "seed", *BLURS[blur], *NOISES[noise]

    def _show_fields(self) -> None:
        for name, field in self.fields.items():
            field.visible = name in self._used()

    def _run(self) -> None:
        layer = self._chosen(self.image)
        values = {name: self.fields[name].value for name in self._used()}
        stack, kernel = layer_stack(layer), None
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

        self.start(
            work, lambda pair: self._show(layer, pair[0], pair[1], kernel, values), layer
        )

    def _show(
        self,
        source: Image,
        clean: Array,
        degraded: Array,
        kernel: Array | None,
        values: dict[str, Any],
    ) -> None:
        keywords, added = like(source), []
        if kernel is not None:
            pixel = {"scale": source.scale[-2:], "units": source.units[-2:]}
            name = f"{source.name} PSF"
            added.append(self.viewer.add_image(kernel, name=name, visible=False, **pixel))
        if "peak" in values:  # The result is in photons, so it needs a reference in photons.
            keywords["contrast_limits"] = (0, values["peak"])
            name = f"{source.name} reference"
            added.append(self.viewer.add_image(clean, name=name, visible=False, **keywords))
        name, metadata = f"{source.name} degraded", {"tv_restore_simulation": values}
        added.append(self.viewer.add_image(degraded, name=name, metadata=metadata, **keywords))
        self.say(f"Added {', '.join(repr(layer.name) for layer in added)}.")


def _degrade(image: Array, kernel: Array | None, values: dict[str, Any]) -> Array:
    if values.get("peak") == 0:
        raise ValueError("Peak must be above 0.")
    seed = values["seed"]
    if kernel is not None:
        image = simulate.blur(image, kernel)
    if "peak" in values or "level" in values:
        image = simulate.poisson(image, level=values.get("level"), seed=seed)
    if "rician" in values:
        return simulate.rician(image, values["rician"], seed=seed)
    return simulate.read_noise(image, values.get("read_noise", 0), seed=seed)
