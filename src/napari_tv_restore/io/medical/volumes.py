"""What nibabel reads besides single-file NIfTI: pairs, Analyze, MGZ, MINC and PAR/REC."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.parrec import PARRECImage

from ..._errors import InputError
from ..._types import Array, Shape, Window
from ..calibration import spacing_fields
from ..damage import NoImage
from ..handles import opened
from ..image import Image, squeezed
from ..nifti import described, stored_image
from ..raw import RawArray, check_claim, lazy_array, lazy_frames, plane_chunks


def read_pair_or_mgz(path: Path) -> list[Image]:
    """Each is a header and an array that lies in a file, perhaps compressed as a whole."""
    try:
        volume: Any = nibabel.load(path)
    except ImageFileError:
        raise NoImage("its header is absent, cut off, or not NIfTI, Analyze or MGH.") from None
    proxy, pixels = volume.dataobj, Path(volume.file_map["image"].filename)
    if not pixels.is_file():
        raise InputError(f"its pixels are in {pixels.name}, which is absent.")
    image = stored_image(pixels, proxy.offset, volume.header, (proxy.slope, proxy.inter))
    if isinstance(volume, nibabel.Nifti1Pair):
        single = nibabel.Nifti2Header if isinstance(volume, nibabel.Nifti2Pair) else None
        return [described(image, (single or nibabel.Nifti1Header).from_header(volume.header))]
    if isinstance(volume, nibabel.MGHImage):
        return [_placed(image, volume.affine, float(volume.header["tr"]) / 1000)]
    note = "Analyze files do not say which side is left; check that before you rely on it."
    return [replace(_placed(squeezed(image, "ZYX"), volume.affine), notes=(note,))]


def _placed(image: Image, affine: Array, seconds: float | None = None) -> Image:
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    steps: dict[str, Any] = {a: (size, "mm") for a, size in zip("XYZ", sizes, strict=True)}
    steps["T"] = "T" in image.axes and seconds, "s"
    return replace(image, **spacing_fields(steps), affine=np.array(affine, float))


class _Minc:
    def __init__(self, path: Path) -> None:
        self.volume: Any = nibabel.load(path)

    def close(self) -> None:
        """nibabel gives no way to; the file closes when the volume is dropped."""
        del self.volume


def read_minc(path: Path) -> list[Image]:
    """Its array is in our order already, with the slowest axis first."""
    with opened(_Minc, path) as file:
        shape, affine = file.volume.shape, file.volume.affine[:, [2, 1, 0, 3]]
        check_claim(path, shape, file.volume.get_data_dtype(), compressed=True)
        names = file.volume.dataobj.minc_file._dim_names  # noqa: SLF001 - nothing else has them.
    space = iter("ZYX")
    axes = "".join(
        next(space) if name.endswith("space") else "T" if name == "time" else "C"
        for name in names
    )
    data = lazy_array(path, shape, np.float32, plane_chunks(axes, shape), partial(_minc, path))
    return [_placed(Image(data, axes), affine)]


def _minc(path: Path, window: Window) -> Array:
    with opened(_Minc, path) as file:
        return np.asarray(file.volume.dataobj[window])


def read_parrec(path: Path) -> list[Image]:
    """Magnitude and phase are series apart, and so are the echoes of a repeated scan."""
    names = PARRECImage.filespec_to_file_map(path)
    pixels = Path(str(names["image"].filename))
    if not pixels.is_file():
        raise InputError(f"its pixels are in {pixels.name}, which is absent.")
    with warnings.catch_warnings(), path.open(encoding="latin-1") as text:
        warnings.simplefilter("ignore")  # A scan that was stopped ends with a whole volume.
        header: Any = PARRECImage.header_class.from_fileobj(text, True, strict_sort=True)
    stored = RawArray(
        pixels, 0, tuple(map(int, header.get_rec_shape()[::-1])), header.get_data_dtype()
    )
    if (size := pixels.stat().st_size) != stored.end:
        raise InputError(
            f"its header claims {stored.end:,} bytes, but {pixels.name} has {size:,}; "
            "one of them is truncated or damaged."
        )
    slices = header.get_data_shape()[2]
    order = header.get_sorted_slice_indices().reshape(-1, slices)
    slopes, intercepts = (x.T.reshape(-1, slices) for x in header.get_data_scaling("dv"))
    labels, images = header.get_volume_labels(), []
    for name, volumes in _parrec_series(labels, len(order)).items():
        read = partial(_rec_plane, stored, order[volumes], slopes[volumes], intercepts[volumes])
        shape = (len(volumes), slices, *stored.shape[1:])
        data = lazy_frames(pixels, shape, np.float32, 2, read, [path, pixels])
        image = squeezed(Image(data, "TZYX", name=name), "ZYX")
        in_time = "dynamic scan number" in labels
        seconds = in_time and np.ravel(header.general_info["repetition_time"])[0] / 1000
        images.append(_placed(image, header.get_affine(), seconds))
    return images


def _parrec_series(labels: dict[str, Array], count: int) -> dict[str, list[int]]:
    apart = {"image_type_mr": "type", "scanning sequence": "sequence"}
    if labels.keys() - {*apart, "echo number"}:
        apart["echo number"] = "echo"
    series: dict[str, list[int]] = {}
    for volume in range(count):
        words = (
            f"{word} {labels[key][volume]}" for key, word in apart.items() if key in labels
        )
        series.setdefault(" ".join(words), []).append(volume)
    return series


def _rec_plane(
    stored: RawArray, order: Array, slopes: Array, intercepts: Array, index: Shape
) -> Array:
    return np.asarray(stored.read((order[index],)) * slopes[index] + intercepts[index])
