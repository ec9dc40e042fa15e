"""The two proofs on a user's own image: planted objects, and another exposure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ..._errors import SettingError, blame_setting
from ...api import (
    Contender,
    Pair,
    Table,
    check_exposure,
    measure_recovery,
    plant_example,
    verify_result,
)
from ..layers.mosaic import show_mosaic
from ..layers.origins import find_sources, remove_layers
from ..layers.source import layer_data
from .controls import Choice
from .pairs import read_pair
from .panel import Panel
from .parts import Form, make_paragraph, make_row, reveal
from .plots import BLUE, GREEN, ORANGE, Plot

#: What the plot can show, by its column in the table of recovery.
SHARES = {"Light": "light", "Peak": "peak", "Width": "spread", "Found": "found"}


class Proof:
    """Two folds of the Measure widget. Both are about the chosen layer's own channels."""

    def __init__(
        self,
        panel: Panel,
        read_result: Callable[[], Image],
        choose_layer: Callable[..., Choice],
    ) -> None:
        self._panel, self._read_result = panel, read_result
        #: The last table of `Result.recovery`.
        self.recovery: Table | None = None
        self._mosaic: list[Layer] = []

        tooltip = "Add objects of known light to the raw image, and see what the recipe keeps."
        self.plant = panel.make_button("Plant objects", self._plant, tooltip)
        self.show = panel.make_button("Show them", self._show_planted, "Before and after.")
        self.share = Choice("share", "Share kept of", list(SHARES.items()))
        self.share.changed.connect(self._plot_recovery)
        self.plot = Plot("Height over the noise; below 0 is dark", "Share")
        self.plot.addLegend(offset=(-2, -2), verSpacing=-6)
        self.plot.follow_theme(panel.viewer)
        self.plot.setFixedHeight(200)
        self.planting = Form(make_row(self.plant, self.show), self.share, self.plot)

        tooltip = "A second exposure of the same field, or a longer one."
        self.exposure = choose_layer("exposure", "Exposure", [("None", None)], tooltip)
        self.verify = panel.make_button("Verify", self._verify)
        self.verdict = make_paragraph("verdict")
        self.verifying = Form(self.exposure, self.verify, self.verdict)

    def _start(self, work: Callable[[Pair, Any], Any], then: Callable[[Any], object]) -> None:
        result = self._read_result()
        pair = read_pair(self._panel.viewer, result)
        self._panel.start(lambda job: work(pair, job.make_monitor()), then, result)

    def _plant(self) -> None:
        def finish(table: Table) -> None:
            self.recovery = table
            self._plot_recovery()
            reveal(self.plot)

        self._start(lambda pair, monitor: measure_recovery(pair, None, None, monitor), finish)

    def _plot_recovery(self) -> None:
        """Draw a curve for each width and time course; of several channels, the least share."""
        table = self.recovery
        if table is None:
            return
        self.plot.clear()
        self.plot.addLine(y=1, pen="gray")
        heights = np.unique(table["height"])
        for width, colour in zip(
            np.unique(table["width"]), (ORANGE, BLUE, GREEN), strict=False
        ):
            for lasting in np.unique(table["lasting"])[::-1]:
                rows = (table["width"] == width) & (table["lasting"] == lasting)
                shares = np.fmin.reduce(table[self.share.value][rows].reshape(-1, len(heights)))
                name = f"{2.355 * width:.1f} pixels wide" if lasting else None
                # Bright and dark objects are not joined by a line.
                at = int(np.searchsorted(heights, 0))
                x, y = np.insert(heights, at, 0), np.insert(shares, at, np.nan)
                self.plot.draw(x, y, colour, name, joined=True, dashed=not lasting)
        if not table["lasting"].all():
            self._panel.say("Solid lines are lasting changes, and dashed ones brief.")

    def _show_planted(self) -> None:
        viewer, result = self._panel.viewer, self._read_result()

        def finish(images: dict[str, Any]) -> None:
            remove_layers(viewer, self._mosaic)
            panels = [Contender(name, image, {}) for name, image in images.items()]
            self._mosaic = show_mosaic(viewer, find_sources(viewer.layers, result)[0], panels)

        self._start(lambda pair, _: plant_example(pair), finish)

    def _verify(self) -> None:
        self.verdict.value = ""
        if self.exposure.value is None:
            raise SettingError("Choose another exposure of the same field.", "exposure")
        other = layer_data(self.exposure.value)

        def work(pair: Pair, _: object) -> dict[str, Any]:
            with blame_setting("exposure"):
                return verify_result(pair, check_exposure(other, pair.layout))

        def finish(found: dict[str, Any]) -> None:
            self.verdict.value = "\n".join(map(_describe_errors, found["channels"]))
            reveal(self.verdict.native)

        self._start(work, finish)


def _describe_errors(found: dict[str, Any]) -> str:
    text = (
        f"The RMS error was {found['raw_error']:.3g}, and is now {found['restored_error']:.3g} "
        f"± {found['uncertainty']:.2g}. The other exposure is {found['gain']:.3g} times as "
        f"bright, and lies {np.hypot(*found['shift']):.1f} pixels off."
    )
    if found["resolution"]:
        text += f" The two resolve {found['resolution']:.1f} pixels (Fourier ring correlation)."
    return text
