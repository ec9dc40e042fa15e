"""Order the frames of a series by position and time, as one lazy, rescaled image."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._types import Array, Window
from ..calibration import by_frame, spacing_fields
from ..image import Image
from ..raw import lazy_array
from . import mosaic
from .frames import Frame
from .pixels import decode, has_palette
from .time import timing

#: Steps that differ by less than this share count as even.
EVEN = 0.01


def assemble(path: Path, frames: list[Frame], header: Any) -> Image:
    first = frames[0]
    frames = sorted(frames, key=lambda frame: frame.moment)
    grid, geometry, step = [frames], dict[str, Any](), first.thickness
    if first.position is not None:
        grid, geometry, step = _place(frames)
    elif mosaic.is_mosaic(header):
        grid = [[frame] for frame in frames]
        geometry["notes"] = (
            "It is a mosaic, but the maker's tags that count its slices are gone; they stay "
            "side by side in one plane. Use the scanner's own files if you can.",
        )
    elif any(tag in header for tag in ("FrameTime", "FrameTimeVector", "CineRate")):
        grid = [[frame] for frame in frames]

    if header.get("PhotometricInterpretation") == "MONOCHROME1":
        note = "It is shown inverted; the stored values are used."
        geometry["notes"] = (*geometry.get("notes", ()), note)

    plane = decode(*_place_of(first)[0])[first.tile]
    dtype = plane.dtype if has_palette(header) else _value_type(frames, header)
    shape = (len(grid), len(grid[0]), *plane.shape)
    places = [[_place_of(frame) for frame in volume] for volume in grid]
    data = lazy_array(
        path,
        shape,
        dtype,
        (1, shape[1] if first.tile else 1, *plane.shape),
        partial(_read, places),
        [*{f.path for f in frames}],
    )
    axes = "TZYXS"[: len(shape)]
    for position in (1, 0):
        if shape[position] == 1:
            data, axes = data.squeeze(position), axes.replace("TZ"[position], "")
    sizes = {"Z": step, "Y": first.pixel[0], "X": first.pixel[1]}
    steps: dict[str, Any] = {axis: (size, "mm") for axis, size in sizes.items()}
    if len(grid) > 1:
        interval, stamps = timing([volume[0].value for volume in grid])
        if interval and max(np.diff(stamps), default=0) > 1.5 * interval:
            note = "Its times have gaps, so some volumes may be missing."
            geometry["notes"] = (*geometry.get("notes", ()), note)
        steps["T"], geometry["planes"] = (
            (interval, "s"),
            {"DeltaT": by_frame(stamps)} if stamps else {},
        )
    return Image(data, axes, **spacing_fields(steps), **geometry)


def _place(frames: list[Frame]) -> tuple[list[list[Frame]], dict[str, Any], float]:
    """Frames as [time][depth], the fields that describe them, and the step in Z."""
    first = frames[0]
    row, column = np.reshape(first.orientation, (2, 3))
    normal = np.cross(row, column)
    slices: list[list[Frame]] = []
    depths: list[float] = []
    for frame in sorted(frames, key=lambda frame: float(normal @ frame.position)):
        depth = float(normal @ frame.position)
        if not depths or depth - depths[-1] > 1e-2:
            slices.append([])
            depths.append(depth)
        slices[-1].append(frame)
    if len(counts := {len(repeats) for repeats in slices}) > 1:
        raise InputError(
            f"its slices appear between {min(counts)} and {max(counts)} times each; "
            "files are missing or doubled."
        )
    ordered = (sorted(repeats, key=lambda frame: frame.moment) for repeats in slices)
    grid = [list(volume) for volume in zip(*ordered, strict=True)]

    start, end = (np.asarray(grid[0][i].position) for i in (0, -1))
    along = (end - start) / (len(depths) - 1) if depths[1:] else normal * (first.thickness or 1)
    step, gaps, notes = float(along @ normal), np.diff(depths), []
    affine = np.eye(4)
    sizes = [size or 1 for size in first.pixel]
    affine[:3] = np.stack([row * sizes[1], column * sizes[0], along, start], axis=1)
    geometry: dict[str, Any] = {"affine": np.diag([-1.0, -1, 1, 1]) @ affine}  # LPS to RAS.
    if np.any(np.abs(gaps - step) > EVEN * step):
        geometry["slice_positions"] = tuple(depths)
        notes.append(
            f"Its slices are unevenly spaced, {gaps.min():.3g} to {gaps.max():.3g} mm apart; "
            f"the Z step is their mean, {step:.3g} mm."
        )
    if len(grid) > 1:
        notes.append(f"Each slice appears {len(grid)} times; the repeats are taken as time.")
    if (tilt := np.degrees(np.arccos(min(step / np.linalg.norm(along), 1)))) > 0.5:
        notes.append(
            f"The gantry was tilted by {tilt:.1f} degrees; the affine holds that shear."
        )
    return grid, {**geometry, "notes": tuple(notes)}, step


def _value_type(frames: list[Frame], header: Any) -> np.dtype[Any]:
    """The stored type if rescaling leaves whole numbers that it can hold; else float32."""
    stored = np.result_type(*{frame.stored for frame in frames})
    if stored == np.float64:
        return stored
    rescaled = any(f.slope != 1 or f.intercept % 1 for f in frames)
    if rescaled or "ModalityLUTSequence" in header:
        return np.dtype(np.float32)
    if not any(frame.intercept for frame in frames):
        return np.dtype(stored)
    if stored.kind == "f":
        return stored
    # Signed 16-bit CT may use its whole range, which an intercept could push out of it.
    reach = max(2**frame.bits + abs(frame.intercept) for frame in frames)
    return np.dtype(np.int16 if reach < 2**15 else np.int32 if reach < 2**31 else np.float64)


_Place = tuple[tuple[Path, int, float, float], Window]


def _place_of(frame: Frame) -> _Place:
    """The arguments of `decode`, and the tile. Unlike a frame, they can be sent to a worker."""
    return (frame.path, frame.index, frame.slope, frame.intercept), frame.tile


def _read(grid: list[list[_Place]], window: Window) -> Array:
    decoded = cache(decode)  # The slices of a mosaic share a plane.
    volumes = (volume[window[1]] for volume in grid[window[0]])
    planes = [[decoded(*stored)[tile] for stored, tile in volume] for volume in volumes]
    return np.array(planes)[(slice(None), slice(None), *window[2:])]
