"""Nikon's ND2."""

import math
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ..._types import Array, Shape
from ..axes import finished, split
from ..calibration import number, time_step
from ..channels import Look, known, optics_of
from ..handles import opened
from ..image import Image
from ..raw import check_claim, frame_number, lazy_frames

_IN_A_FRAME = "CYXS"
#: The library is slow to describe a frame, so beyond this it is asked for first slices only.
MOST_ASKED = 2000
#: A dye's peak lies within so many nanometres of the laser that excites it.
NEAR_LASER = 30


def read(path: Path) -> list[Image]:
    with nd2.ND2File(path) as file:
        planned = {a: n for a, n in file.sizes.items() if a not in _IN_A_FRAME}
        loops, notes = finished(planned, file.attributes.sequenceCount)
        frame = {a: file.sizes.get(a, 1) for a in _IN_A_FRAME}
        shape = (*loops.values(), *frame.values())
        check_claim(
            path, shape, file.dtype, bool(file.is_legacy or file.attributes.compressionType)
        )
        data = lazy_frames(
            path, shape, file.dtype, len(frame), partial(_frame, path, shape[:-4])
        )
        steps: dict[str, Any] = {}
        fields: dict[str, Any] = {}
        if channels := file.metadata.channels:
            volume = channels[0].volume
            sizes = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
            steps = {axis: (size, "um") for axis, size, calibrated in sizes if calibrated}
            fields = {
                "channel_names": tuple(c.channel.name for c in channels),
                "looks": tuple(Look.of_rgb(*c.channel.color[:3]) for c in channels),
                "optics": known([_optics(c, _lasers(file, c.channel.index)) for c in channels]),
            }
        names = [
            p.name
            for x in file.experiment
            if x.type == "XYPosLoop"
            for p in x.parameters.points
        ]
        images = []
        for part in split(data, [*loops, *frame], squeeze=True):
            planes = _planes(file, loops, part.place)
            step = time_step(planes["DeltaT"][:, 0, 0]) if planes else None
            name = [*names[part.place.get("P", 0) :], ""][0] or ""
            images.append(
                part.image(
                    steps | {"T": (step, "s")}, notes, name=name, planes=planes, **fields
                )
            )
        return images


def _lasers(file: Any, channel: int) -> set[float]:
    """Those that were on for a channel, which only the file's description in words tells."""
    text = (file.text_info or {}).get("description", "")
    own = dict(enumerate(re.split(r"Plane #\d+:", text)[1:] or [text])).get(channel, "")
    return {float(nm) for nm in re.findall(r"ExW:\s*([\d.]+);.*; (?:On|Active)\b", own)}


def _excitation(dye: Any, lasers: set[float]) -> float | None:
    """The stated one is a dye's or a filter's, and is 405 nm for a filter that is not set."""
    if not lasers:
        return number(dye.excitationLambdaNm)
    shorter = sorted(nm for nm in lasers if nm < (dye.emissionLambdaNm or math.inf))
    agrees = shorter and abs(shorter[-1] - (dye.excitationLambdaNm or 0)) < NEAR_LASER
    return shorter[-1] if agrees or len(shorter) == 1 else None


def _optics(channel: Any, lasers: set[float]) -> Any:
    scope, dye = channel.microscope, channel.channel
    mode = " ".join(scope.modalityFlags)
    # A plain camera is flagged only by having no other flag.
    plain = "fluorescence" in mode and {*scope.modalityFlags} <= {"fluorescence", "camera"}
    return optics_of(
        "widefield" if plain else mode,
        scope.objectiveNumericalAperture,
        scope.immersionRefractiveIndex,
        scope.objectiveName,
        dye.emissionLambdaNm,
        _excitation(dye, lasers),
        _airy_units(scope, dye.emissionLambdaNm) if "Confocal" in mode else None,
    )


def _airy_units(scope: Any, nanometres: float | None) -> float | None:
    """The pinhole's size, which is given in the objective's image."""
    with suppress(TypeError, ZeroDivisionError):
        disk = 1.22e-3 * (nanometres or 0) / scope.objectiveNumericalAperture
        return float(round(scope.pinholeDiameterUm / scope.objectiveMagnification / disk, 2))
    return None


def _planes(file: Any, loops: dict[str, int], place: dict[str, int]) -> dict[str, Array]:
    """When each frame was taken, and where its stack began. The oldest files do not say."""
    slices = loops.get("Z", 1) if math.prod(loops.values()) <= MOST_ASKED else 1
    values = np.empty((4, loops.get("T", 1), 1, slices))
    with suppress(AttributeError, LookupError, TypeError):
        for time, z in np.ndindex(values.shape[1], slices):
            at = tuple({**place, "T": time, "Z": z}.get(axis, 0) for axis in loops)
            own = file.frame_metadata(frame_number(tuple(loops.values()), at)).channels[0]
            values[:, time, 0, z] = (
                own.time.relativeTimeMs / 1000,
                *own.position.stagePositionUm,
            )
        places = zip("XYZ", values[1:, ..., :1], strict=True)
        return {"DeltaT": values[0], **{f"Position{axis}": at for axis, at in places}}
    return {}


def _frame(path: Path, loops: Shape, index: Shape) -> Array:
    with opened(nd2.ND2File, path) as file:
        # A copy, since it is mapped.
        frame = np.array(file.read_frame(frame_number(loops, index)))
        blue_first = file.sizes.get("S") == 3 and not file.is_legacy
        return frame[..., ::-1] if blue_first else frame
