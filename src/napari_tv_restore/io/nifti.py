"""NIfTI, whose arrays run x, y, z, time, channel: the reverse of ours."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.volumeutils import apply_read_scaling
from numpy.lib.recfunctions import structured_to_unstructured

from .._errors import InputError
from .._types import Array, Window
from .calibration import spacing_fields
from .image import Image, arrange_axes
from .packed import stored_array, unpacked
from .raw import RawArray, lazy_array
from .side_files import read_side_files
from .stamp import STAMP, stamp, unstamp

ORDER = "CTZYX"


def read_nifti(path: Path) -> list[Image]:
    # Not nibabel.load, which goes by the name of the file.
    with unpacked(path) as file:
        kind: Any = nibabel.Nifti2Header if b"n+2" in file.read(7) else nibabel.Nifti1Header
        file.seek(0)
        header = kind.from_fileobj(file)
    offset = max(header.get_data_offset(), header.single_vox_offset)
    image = described(stored_image(path, offset, header, header.get_slope_inter()), header)
    return [replace(image, side_files=read_side_files(path))]


def stored_image(path: Path, offset: int, header: Any, scaling: tuple[Any, Any]) -> Image:
    """The array that one of nibabel's headers describes, with its slope and intercept."""
    shape, stored = tuple(map(int, header.get_data_shape()[::-1])), header.get_data_dtype()
    colour = stored.names in (tuple("RGB"), tuple("RGBA"))
    if not 2 <= len(shape) <= 5 or min(shape) < 1 or not (colour or stored.kind in "iuf"):
        raise InputError(f"it is no image of real numbers: {shape[::-1]} of {stored}.")
    axes, raw = ORDER[-len(shape) :], stored_array(path, offset, shape, stored)
    chunks = raw.chunks(axes)

    scaling = (1, 0) if colour or scaling[0] is None else scaling
    dtype = stored if scaling == (1, 0) else np.result_type(stored, np.float32)
    if colour:
        samples, dtype = stored.itemsize, np.uint8
        axes, shape, chunks = axes + "S", (*shape, samples), (*chunks, samples)
    return Image(lazy_array(path, shape, dtype, chunks, partial(_read, raw, scaling)), axes)


def described(image: Image, header: Any) -> Image:
    image = replace(image, **_geometry(header), nifti_header=header)
    for extension in header.extensions:
        image = unstamp(image, extension.content.decode("ascii", "replace"))
    return image


def _geometry(header: Any) -> dict[str, Any]:
    # Not get_xyzt_units, which raises for the undefined codes that some programs write.
    code, labels = int(header["xyzt_units"]), nibabel.nifti1.unit_codes.label
    length, time = labels.get(code & 0o07), labels.get(code & 0o70)
    units = [length] * 3 + [time]
    steps: Any = dict(zip("XYZT", zip(header.get_zooms(), units, strict=False), strict=False))
    factor = 1e3 if length == "meter" else 1
    affine = np.diag([factor] * 3 + [1]) @ header.get_best_affine()
    return {**spacing_fields(steps), "affine": affine}


def _read(raw: RawArray, scaling: tuple[Any, Any], window: Window) -> Array:
    values = raw.read(window[: len(raw.shape)])
    if raw.dtype.names:
        return structured_to_unstructured(values)
    return np.asarray(apply_read_scaling(values, *scaling))


def create_nifti(path: Path, image: Image, dtype: np.dtype[Any]) -> tuple[Image, RawArray]:
    """An uncompressed file. Its header is the source's own if that still describes it."""
    if dtype == np.float16:
        raise InputError("NIfTI cannot hold float16; use float32.")
    image = arrange_axes(image, ORDER)
    ours = nibabel.nifti1.Nifti1Extension("comment", stamp(image).encode())
    first = ORDER.index(image.axes[0])
    image = arrange_axes(image, ORDER, fill=ORDER[first:])
    shape, header = image.data.shape[::-1], image.nifti_header
    kept = False
    if header is not None:
        source = _geometry(header)
        before = {**dict.fromkeys("XYZT", 1.0), **source["spacing"]}
        ratios = [image.spacing.get(a, step) / step for a, step in before.items()]
        if image.affine is None or np.allclose(image.affine, source["affine"]):
            same = header.get_data_shape() == shape and image.unit == source["unit"]
            kept = same and np.allclose(ratios, 1)
            image = replace(image, affine=source["affine"] * [*ratios[:3], 1])
    header = header.copy() if kept else _new_header(image)
    header["magic"] = header.single_magic  # Its source may have been a pair of files.
    header.set_data_dtype(dtype)
    header.set_slope_inter(1, 0)
    others = [e for e in header.extensions if STAMP.encode() not in e.content[:32]]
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
    volume = np.prod(np.linalg.norm(affine[:3, :3], axis=0))
    if volume and math.isclose(abs(np.linalg.det(affine[:3, :3])), volume, rel_tol=1e-6):
        header.set_qform(affine, code)  # It cannot describe a tilted gantry.
    header.set_zooms(sizes[: len(shape)])
    header.set_xyzt_units(
        {"um": "micron", "mm": "mm", None: None}[image.unit],
        "sec" if "T" in image.spacing else None,
    )
    return header
