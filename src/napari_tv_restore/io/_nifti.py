"""NIfTI, whose arrays run x, y, z, time, channel: the reverse of ours."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from .._types import Array
from ._image import STAMP, Image, arranged, calibration, stamp, unstamp
from ._raw import RawArray, Window, lazy_array, plane_chunks

ORDER = "CTZYX"
#: Deflate cannot compress by more than this.
MAX_RATIO = 1032
SLAB_BYTES = 2**28


def read_nifti(path: Path) -> list[Image]:
    if not path.name.lower().endswith((".nii", ".nii.gz")):
        raise ValueError("it holds NIfTI; rename it to end in .nii, or .nii.gz if compressed.")
    file: Any = nibabel.load(path, mmap=False)
    header, proxy, shape = file.header, file.dataobj, file.shape[::-1]
    if not 2 <= len(shape) <= 5 or min(shape) < 1 or proxy.dtype.kind not in "iuf":
        raise ValueError(f"it is no image of real numbers: {file.shape} of {proxy.dtype}.")
    axes, raw = ORDER[-len(shape) :], RawArray(path, proxy.offset, shape, proxy.dtype)
    chunks = plane_chunks(axes, shape)
    if path.suffix.lower() != ".gz":
        raw.check_length()
    elif raw.end > MAX_RATIO * path.stat().st_size:
        raise ValueError(f"its header claims {raw.end:,} bytes, which it cannot hold.")
    else:  # Every read decompresses from the start, so reads are few and large.
        room, sizes = SLAB_BYTES // proxy.dtype.itemsize, []
        for size in file.shape:
            sizes.append(max(min(size, room), 1))
            room //= size
        chunks = tuple(sizes[::-1])
    scaled = (proxy.slope, proxy.inter) != (1, 0)
    dtype = np.result_type(proxy.dtype, np.float32) if scaled else proxy.dtype
    data = lazy_array(path, shape, dtype, chunks, partial(_read, proxy))

    length, time = header.get_xyzt_units()
    units = [length] * 3 + [time]
    steps = dict(zip("XYZT", zip(header.get_zooms(), units, strict=False), strict=False))
    affine = np.diag([1e3, 1e3, 1e3, 1]) @ file.affine if length == "meter" else file.affine
    image = Image(data, axes, **calibration(steps), affine=affine, _nifti_header=header)
    for extension in header.extensions:
        image = unstamp(image, extension.content.decode("ascii", "replace"))
    return [image]


def _read(proxy: Any, window: Window) -> Array:
    return np.asarray(proxy[window[::-1]]).T


def create_nifti(path: Path, image: Image, dtype: np.dtype[Any]) -> tuple[Image, RawArray]:
    """An uncompressed file. Its header is the source's own if the shape still matches."""
    first = min(ORDER.index(a) for a in image.axes.replace("S", "C"))
    image = arranged(image, ORDER, fill=ORDER[first:])
    shape, header = image.data.shape[::-1], image._nifti_header
    if header is not None and header.get_data_shape() == shape:
        header = header.copy()
    else:
        header = _new_header(image)
    header.set_data_dtype(dtype)
    header.set_slope_inter(1, 0)
    others = [e for e in header.extensions if STAMP.encode() not in e.content[:32]]
    ours = nibabel.nifti1.Nifti1Extension("comment", stamp(image).encode())
    header.extensions = type(header.extensions)([*others, ours])
    header.set_data_offset(0)  # So that writing works it out.
    with path.open("wb") as file:
        header.write_to(file)
    return image, RawArray(path, header.get_data_offset(), shape[::-1], header.get_data_dtype())


def _new_header(image: Image) -> Any:
    shape = image.data.shape[::-1]
    header = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    sizes = [image.spacing.get(a, 1.0) for a in "XYZTC"]
    affine = np.diag([*sizes[:3], 1.0]) if image.affine is None else image.affine
    code = "aligned" if image.affine is None else "scanner"
    header.set_sform(affine, code)
    directions = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    if math.isclose(abs(np.linalg.det(directions)), 1, abs_tol=1e-6):
        header.set_qform(affine, code)  # It cannot describe a tilted gantry.
    header.set_zooms(sizes[: len(shape)])
    header.set_xyzt_units(
        {"um": "micron", "mm": "mm", None: None}[image.unit],
        "sec" if "T" in image.spacing else None,
    )
    return header
