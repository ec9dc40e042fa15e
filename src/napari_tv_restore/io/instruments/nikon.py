"""Nikon's ND2."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np
from nd2 import ND2File
from nd2.structures import Channel, ChannelMeta, Microscope

from ..._types import Array, Shape
from ..._voxel import convert_length
from ..axes import split_series, trim_loops
from ..calibration import Steps, frame_interval
from ..channels import ChannelInfo, Look, channel_fields, optics_of
from ..damage import check_claim, ignore_damage, parses_metadata
from ..handles import keep_open
from ..image import Image
from ..lazy import frame_number, lazy_frames

_IN_A_FRAME = "CYXS"
#: The library is slow to describe a frame, so beyond this it is asked for first slices only.
MOST_ASKED = 2000
#: A dye's peak lies within so many nanometres of the laser that excites it.
NEAR_LASER = 30


@parses_metadata
def read(path: Path) -> list[Image]:
    """Read each stage position of a file, as far as it was recorded."""
    with ND2File(path) as file:
        planned = {axis: size for axis, size in file.sizes.items() if axis not in _IN_A_FRAME}
        loops, notes = trim_loops(planned, file.attributes.sequenceCount)
        counts = tuple(loops.values())
        frame_shape = tuple(file.sizes.get(axis, 1) for axis in _IN_A_FRAME)
        is_packed = bool(file.is_legacy or file.attributes.compressionType)
        check_claim(path, counts + frame_shape, file.dtype, is_packed)
        read_frame = partial(_read_frame, path, counts)
        data = lazy_frames(path, counts, frame_shape, file.dtype, read_frame)

        channels = file.metadata.channels or []
        fields = channel_fields(_read_channel(file, channel) for channel in channels)
        steps: Steps = {}
        if channels:
            volume = channels[0].volume
            sizes = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
            steps = {axis: (size, "um") for axis, size, is_known in sizes if is_known}
        point_lists = [x.parameters.points for x in file.experiment if x.type == "XYPosLoop"]
        names = dict(enumerate(point.name for points in point_lists for point in points))
        images = []
        for part in split_series(data, [*loops, *_IN_A_FRAME], squeeze=True):
            planes = _read_records(file, loops, part.place)
            steps["T"] = frame_interval(planes), "s"
            name = names.get(part.place.get("P", 0)) or ""
            images.append(part.to_image(steps, notes, name=name, planes=planes, **fields))
        return images


def _read_frame(path: Path, counts: Shape, index: Shape) -> Array:
    """Read one frame with all of its channels. A colour camera's is stored blue first."""
    with keep_open(ND2File, path) as file:
        frame = np.array(file.read_frame(frame_number(counts, index)))  # Copy what is mapped.
        is_blue_first = file.sizes.get("S") == 3 and not file.is_legacy
        return frame[..., ::-1] if is_blue_first else frame


@parses_metadata
def _read_channel(file: ND2File, channel: Channel) -> ChannelInfo:
    """Read a channel's name, colour and optics."""
    scope, dye = channel.microscope, channel.channel
    mode = " ".join(scope.modalityFlags)
    # A plain camera is flagged only by having no other flag.
    is_plain = set(scope.modalityFlags) - {"camera"} == {"fluorescence"}
    optics = optics_of(
        "widefield" if is_plain else mode,
        na=scope.objectiveNumericalAperture,
        index=scope.immersionRefractiveIndex,
        objective=scope.objectiveName,
        emission=dye.emissionLambdaNm,
        excitation=_find_excitation(file, dye),
        pinhole=_airy_units(scope, dye.emissionLambdaNm) if "Confocal" in mode else None,
    )
    return ChannelInfo(str(dye.name), Look.of_rgb(*dye.color[:3]), optics)


def _find_excitation(file: ND2File, dye: ChannelMeta) -> float | None:
    """Find the laser that excited a channel, among those that the description says were on.

    The stated wavelength is a dye's or a filter's, and is 405 nm for a filter that is not set.
    """
    text = (file.text_info or {}).get("description", "")
    sections = dict(enumerate(re.split(r"Plane #\d+:", text)[1:] or [text]))
    lasers = re.findall(r"ExW:\s*([\d.]+);.*; (?:On|Active)\b", sections.get(dye.index, ""))
    if not lasers:
        return dye.excitationLambdaNm
    shorter = {nm for nm in map(float, lasers) if nm < (dye.emissionLambdaNm or math.inf)}
    agrees = shorter and abs(max(shorter) - (dye.excitationLambdaNm or 0)) < NEAR_LASER
    return max(shorter) if agrees or len(shorter) == 1 else None


def _airy_units(scope: Microscope, emission: float | None) -> float | None:
    """Convert the pinhole's diameter, which is given in the objective's image."""
    na, magnification = scope.objectiveNumericalAperture, scope.objectiveMagnification
    if not (emission and na and magnification and scope.pinholeDiameterUm):
        return None
    airy_disk = 1.22 * convert_length(emission, "nm", "um") / na
    return round(scope.pinholeDiameterUm / magnification / airy_disk, 2)


@parses_metadata
def _read_records(
    file: ND2File, loops: dict[str, int], place: dict[str, int]
) -> dict[str, Array]:
    """Read when each frame of one position was taken, and where its stack began."""
    counts = tuple(loops.values())
    slices = loops.get("Z", 1) if math.prod(counts) <= MOST_ASKED else 1
    values = np.empty((4, loops.get("T", 1), 1, slices))
    with ignore_damage():  # The oldest files do not say.
        for time, z in np.ndindex(values.shape[1], slices):
            at = place | {"T": time, "Z": z}
            number = frame_number(counts, tuple(at.get(axis, 0) for axis in loops))
            frame = file.frame_metadata(number).channels[0]  # type: ignore[union-attr]
            seconds = frame.time.relativeTimeMs / 1000
            values[:, time, 0, z] = seconds, *frame.position.stagePositionUm
        positions = zip("XYZ", values[1:, ..., :1], strict=True)
        return {"DeltaT": values[0]} | {f"Position{axis}": x for axis, x in positions}
    return {}
