"""Show a run to someone who has no viewer: a bar while it lasts, and a picture afterwards."""

import base64
import html
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

import numpy as np
from PIL import Image, ImageColor
from tqdm import tqdm

from .._errors import SettingError
from .._stack import Stack, cut_middle
from .._types import Array, ArrayLike, Progress
from ..evidence import Report
from ..io.channels import COLOURS
from ..run import Monitor

#: A picture shows at most so many pixels each way. Fewer are enlarged toward that.
SIDE = 512
#: The share of the pixels that is darker than black, and that which is no brighter than white.
CONTRAST = 0.01, 0.999


@contextmanager
def open_monitor(
    workers: int | None, progress: Progress | bool | None, doing: str = "Restoring"
) -> Iterator[Monitor]:
    """Make a run's monitor. If `progress` is True, it draws a bar."""
    if progress is True:
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        with tqdm(desc=doing, total=100, bar_format=layout) as bar:
            yield Monitor(workers, lambda fraction: bar.update(round(100 * fraction) - bar.n))
    elif not progress or callable(progress):
        yield Monitor(workers, progress or None)
    else:
        message = f"`progress` must be True, or a function of the fraction; got {progress!r}."
        raise SettingError(message, "progress")


def draw_before_after(restored: Stack, difference: ArrayLike, deconvolved: bool) -> bytes:
    """Draw the middle of the middle plane as a PNG: raw on the left, restored on the right.

    Channels add up in colour. Both sides have one contrast, unless deconvolution has gathered
    the light into fewer pixels.
    """
    channels = [i for i in range(restored.channel_count) if not restored.is_alpha(i)]
    names = list(COLOURS) if len(channels) > 1 else ["gray"]
    if restored.size("S") > 1:
        names = ["red", "green", "blue"]
    layers = []
    for index, name in zip(channels, names, strict=False):
        after = _cut_middle(restored.channel(index))
        before = after + _cut_middle(restored.channel(index, difference))
        pair = _stretch(before, before if deconvolved else after), _stretch(after, after)
        layers.append(np.hstack(pair)[..., None] * ImageColor.getrgb(COLOURS[name]))
    pixels = np.clip(np.sum(layers, axis=0), 0, 255).astype(np.uint8)
    zoom = SIDE // max(after.shape)
    with BytesIO() as file:
        Image.fromarray(pixels.repeat(zoom, axis=0).repeat(zoom, axis=1)).save(file, "png")
        return file.getvalue()


def _cut_middle(channel: ArrayLike) -> Array:
    return np.asarray(cut_middle(channel, (1, 1, SIDE, SIDE)))[0, 0]


def _stretch(plane: Array, model: Array) -> Array:
    """Scale a plane to 0..1, at the contrast that suits `model`."""
    known = model[np.isfinite(model)]
    low, high = np.quantile(known, CONTRAST) if known.size else (0, 1)
    return np.clip(np.nan_to_num((plane - low) / (high - low or 1)), 0, 1)


def write_html(report: Report, picture: bytes | None) -> str:
    """Lay out a picture of before and after, with the verdict and the warnings under it."""
    figure = ""
    if picture is not None:
        figure = (
            f'<figure><img src="data:image/png;base64,{base64.b64encode(picture).decode()}" '
            'alt="Before and after"><figcaption>Before, and after.</figcaption></figure>'
        )
    items = "".join(f"<li>{html.escape(x)}</li>" for x in (*report.warnings, *report.unchecked))
    measuring = f"<p>{html.escape(report.measuring)}</p>"
    return f"{figure}<p><b>{html.escape(report.verdict)}</b></p>{measuring}<ul>{items}</ul>"
