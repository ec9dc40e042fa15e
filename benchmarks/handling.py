"""What people do to a frame between the camera and us. Each takes and gives grey levels.

The frames have an offset of 20, and their brightest parts lie near 200.
"""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from PIL import Image
from scipy import fft, ndimage
from skimage import exposure, restoration

from .common import Array


@dataclass(frozen=True)
class Handling:
    name: str
    apply: Callable[[Array], Array]
    #: By what factor it enlarges the picture, and with it the PSF.
    zoom: float = 1.0


def _bytes(frame: Array) -> Array:
    return frame.round().clip(0, 255).astype(np.uint8)


def _compressed(frame: Array, kind: str, quality: int) -> Array:
    Image.fromarray(_bytes(frame)).save(file := io.BytesIO(), kind, quality=quality)
    return np.array(Image.open(file).convert("L"), float)


def _resized(frame: Array, zoom: float, method: Image.Resampling) -> Array:
    size = round(zoom * frame.shape[1]), round(zoom * frame.shape[0])
    return np.array(Image.fromarray(frame.astype(np.float32)).resize(size, method), float)


def _resizing(name: str, zoom: float, method: Image.Resampling) -> Handling:
    return Handling(name, partial(_resized, zoom=zoom, method=method), zoom)


def _demosaiced(frame: Array, green: bool) -> Array:
    """One colour of a Bayer mosaic, with the gaps filled bilinearly."""
    y, x = np.indices(frame.shape) % 2
    sites = y != x if green else y + x == 0
    taps = [[0, 1, 0], [1, 4, 1], [0, 1, 0]] if green else np.outer([1, 2, 1], [1, 2, 1])
    return ndimage.convolve(frame * sites, np.divide(taps, 4), mode="mirror")


def _in_k_space(frame: Array, passed: Callable[[Array], Array]) -> Array:
    """Filtered along each axis by a function of the frequency, in cycles a pixel."""
    window = np.outer(*(passed(np.arange(n) / (2 * n)) for n in frame.shape))
    return fft.idctn(fft.dctn(frame) * window)


def _flat_fielded(frame: Array) -> Array:
    """Dim corners made brighter, and their noise with them."""
    y, x = (np.linspace(-1, 1, n) for n in frame.shape)
    return 20 + (frame - 20) * (0.6 + 0.5 * np.add.outer(y**2, x**2))


def _with_scale_bar(frame: Array) -> Array:
    frame = frame.copy()
    frame[-14:-10, -50:-10] = frame[-26:-18, -40:-20:3] = 255
    return frame


def _deconvolved(frame: Array) -> Array:
    taps = ndimage.gaussian_filter(np.pad([[1.0]], 3), 1)
    wide = np.pad(frame.clip(1), 12, "reflect")
    return restoration.richardson_lucy(wide, taps, 5, clip=False)[12:-12, 12:-12]


def _s_curve(frame: Array) -> Array:
    return 255 / (1 + np.exp((70 - frame) / 30))


#: A first set of handlings.
FAMILIAR = (
    Handling("none", lambda frame: frame),
    Handling("gamma of 2.2", lambda f: (255 * ((f - 18) / 237).clip(0, 1) ** 0.4545).round()),
    Handling("logarithm", lambda frame: 40 * np.log(frame.clip(1))),
    Handling("inverted", lambda frame: 255 - frame),
    Handling("squared", lambda frame: frame**2 / 200),
    Handling("background cut off", lambda frame: (frame - 35).clip(0)),
    Handling("flat-fielded", _flat_fielded),
    Handling("scale bar", _with_scale_bar),
    Handling("JPEG 90", partial(_compressed, kind="JPEG", quality=90)),
    Handling("demosaiced, red", partial(_demosaiced, green=False)),
    Handling("median of 3 x 3", partial(ndimage.median_filter, size=3)),
    Handling("Gaussian of 1", lambda frame: ndimage.gaussian_filter(frame, 1).round()),
    Handling("zero-filled by half", partial(_in_k_space, passed=lambda f: f < 0.25)),
    Handling("unsharp mask", lambda f: 2 * f - ndimage.gaussian_filter(f, 1.5)),
    Handling("rotated", partial(ndimage.rotate, angle=17, reshape=False, order=1)),
    _resizing("enlarged 1.5 times, bilinear", 1.5, Image.Resampling.BILINEAR),
    _resizing("enlarged 2 times, nearest", 2, Image.Resampling.NEAREST),
    Handling("smeared along rows", partial(ndimage.uniform_filter1d, size=3)),
)
#: A second set, which runs by default.
KEPT_BACK = (
    Handling("equalised", lambda frame: 255 * exposure.equalize_hist(frame)),
    Handling("CLAHE", lambda f: 255 * exposure.equalize_adapthist(_bytes(f), 48, 0.02)),
    Handling("S-curve", _s_curve),
    Handling("optical density", lambda frame: -100 * np.log10(frame.clip(5) / 300)),
    Handling("32 grey levels", lambda frame: 8 * (frame / 8).round()),
    Handling("top-hat", partial(ndimage.white_tophat, size=25)),
    Handling("high-pass", lambda frame: 80 + frame - ndimage.gaussian_filter(frame, 10)),
    Handling("JPEG 75", partial(_compressed, kind="JPEG", quality=75)),
    Handling("WebP 90", partial(_compressed, kind="WEBP", quality=90)),
    Handling("demosaiced, green", partial(_demosaiced, green=True)),
    Handling("mean of 3 x 3", partial(ndimage.uniform_filter, size=3)),
    Handling("maximum of 2 x 2", partial(ndimage.maximum_filter, size=2)),
    Handling("Hann filter", partial(_in_k_space, passed=lambda f: np.cos(np.pi * f) ** 2)),
    Handling("shifted", partial(ndimage.shift, shift=(0.5, 0.3), order=3, mode="mirror")),
    Handling("deconvolved", _deconvolved),
    Handling("rows doubled", lambda frame: frame[::2].repeat(2, axis=0)[: len(frame)]),
    _resizing("enlarged 2 times, Lanczos", 2, Image.Resampling.LANCZOS),
    _resizing("shrunk to 0.7, bicubic", 0.7, Image.Resampling.BICUBIC),
)
