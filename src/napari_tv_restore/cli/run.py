"""`tv-restore run`: its options, and their checks."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from .._errors import InputError, describe_error
from ..models.base import MODELS, Parameter, command_name, find_model, parameters
from ..plan import DEFAULT_MEMORY
from .console import fail

ENDINGS = ("ome.tif", "tif", "nii", "nii.gz", "ome.zarr")


def _option(panel: str, help: str, *names: str, **options: Any) -> Any:
    return Option(*names, help=help, rich_help_panel=panel, show_default=False, **options)


def run(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT", help="Image files, DICOM series, or folders of them."),
    ],
    output: Annotated[
        Path,
        Option(
            "--output", "-o", help="A folder, or a file: .ome.tif, .tif, .nii[.gz] or .zarr."
        ),
    ],
    model: Annotated[
        str | None,
        _option("Restoring", f"One of {', '.join(map(command_name, MODELS.values()))}."),
    ] = None,
    strength: Annotated[float | None, _option("Restoring", "Over 1 is smoother.")] = None,
    recipe: Annotated[
        Path | None, _option("Restoring", "Repeat a saved recipe, or the one inside a result.")
    ] = None,
    psf: Annotated[
        list[Path] | None,
        _option(
            "Blur",
            "A file, widefield, confocal, two-photon or light-sheet; one, or one a channel.",
        ),
    ] = None,
    na: Annotated[float | None, _option("Blur", "The objective's numerical aperture.")] = None,
    wavelength: Annotated[
        list[str] | None, _option("Blur", "Emission in nm, as 520 or 460,520.", metavar="NM")
    ] = None,
    refractive_index: Annotated[
        float | None, _option("Blur", "Of the immersion: air 1, water 1.333, oil 1.515.")
    ] = None,
    excitation: Annotated[
        list[str] | None,
        _option("Blur", "Confocal, two-photon: the lasers in nm.", metavar="NM"),
    ] = None,
    pinhole: Annotated[float | None, _option("Blur", "Confocal: in Airy units.")] = None,
    sheet: Annotated[
        float | None, _option("Blur", "Light-sheet: its width at half height, in um.")
    ] = None,
    sample_index: Annotated[
        float | None, _option("Blur", "The sample's refractive index, if it differs.")
    ] = None,
    depth: Annotated[
        float | None,
        _option("Blur", "Micrometres beyond the coverslip; default: fitted; 0: none."),
    ] = None,
    volume: Annotated[
        bool, _option("Restoring", "True 3D, by the voxel size.", "--volume")
    ] = False,
    couple: Annotated[
        bool,
        _option("Restoring", "Use neighbouring frames and slices if they help.", "--couple"),
    ] = False,
    stack: Annotated[
        bool,
        _option("Restoring", "Read a folder of single-plane TIFFs as one stack.", "--stack"),
    ] = False,
    axes: Annotated[str | None, _option("Restoring", "Override the file's, as TZYX.")] = None,
    spacing: Annotated[
        str | None, _option("Restoring", "Voxel size, as 0.3,0.1,0.1; for optics in um.")
    ] = None,
    boundary: Annotated[str | None, _option("Restoring", "open, reflect or periodic.")] = None,
    tolerance: Annotated[
        float | None, _option("Restoring", "Relative change to stop at.")
    ] = None,
    max_iterations: Annotated[int | None, _option("Restoring", "The most to run.")] = None,
    gain: Annotated[float | None, _option("Noise", "Grey levels for each photon.")] = None,
    offset: Annotated[float | None, _option("Noise", "The grey level with no light.")] = None,
    read_noise: Annotated[float | None, _option("Noise", "In grey levels.")] = None,
    rician: Annotated[
        bool, _option("Noise", "Magnitude MRI: remove its bias.", "--rician")
    ] = False,
    coils: Annotated[
        float | None, _option("Noise", "MRI coils summed in squares; implies --rician.")
    ] = None,
    hot_pixels: Annotated[
        bool, _option("Noise", "Fill in hot pixels.", "--hot-pixels")
    ] = False,
    no_find_padding: Annotated[
        bool, _option("Noise", "Treat constant borders and masks as data.", "--no-find-padding")
    ] = False,
    difference: Annotated[
        bool, _option("Output", "Also write input minus result.", "--difference")
    ] = False,
    noise_map: Annotated[
        bool, _option("Output", "Also write the input's noise at each pixel.", "--noise-map")
    ] = False,
    keep_type: Annotated[
        bool, _option("Output", "Store the input's type, not float32.", "--keep-type")
    ] = False,
    format: Annotated[
        str | None, _option("Output", f"For an output folder: {', '.join(ENDINGS)}.")
    ] = None,
    overwrite: Annotated[
        bool, _option("Output", "Replace earlier outputs.", "--overwrite")
    ] = False,
    workers: Annotated[int | None, _option("Machine", "Threads; default: all.", min=1)] = None,
    memory: Annotated[
        float | None,
        _option("Machine", "GB for each worker; default: 2, or up to 8 with a 3D PSF."),
    ] = None,
    scheduler: Annotated[
        str | None,
        _option("Machine", "Run on this dask.distributed cluster.", metavar="ADDRESS"),
    ] = None,
    **fields: float | None,
) -> None:
    """Restore files or folders. Run the same command again to resume a batch.

    Exit codes: 0 all done, 1 some inputs failed, 2 bad options, 130 interrupted.
    """
    from ..batch import Guard, Settings, Summary, files_of, fingerprint, names_a_file, plan
    from ..psf import Optics
    from .blur import read_blur
    from .jobs import run_jobs

    try:
        fields = _given(fields)
        camera = _given({"gain": gain, "offset": offset, "read_noise": read_noise})
        options = _given(
            {
                "volume": volume or None,
                "couple": couple or None,
                "spacing": spacing and _numbers(spacing),
                "boundary": boundary,
                "tolerance": tolerance,
                "max_iterations": max_iterations,
                "noise": _noise(camera, rician, coils),
                "hot_pixels": hot_pixels or None,
                "find_padding": False if no_find_padding else None,
            }
        )
        figures = _given(
            {
                "na": na,
                "wavelength": wavelength or None,
                "refractive_index": refractive_index,
                "excitation": excitation or None,
                "pinhole": pinhole,
                "sample_index": sample_index,
                "depth": depth,
                "sheet": sheet,
            }
        )
        if recipe and (
            clash := [
                *options,
                *fields,
                *figures,
                *_given({"model": model, "psf": psf or None}),
            ]
        ):
            raise InputError(f"The recipe settles {clash[0]} already; leave one of them out.")
        options |= _given({"strength": strength, "memory": memory and memory * 1e9})
        digested = dict(options)
        if scheduler and not recipe:  # This machine says nothing about the cluster's.
            options.setdefault("memory", DEFAULT_MEMORY)
        chosen = (
            _from_recipe(recipe, options) if recipe else _from_model(model, fields, options)
        )
        psfs = read_blur(psf or [], figures)
        if psfs and isinstance(psfs[0], Optics):
            psf, digested["psf"] = None, psfs
        files = [file for path in [*(psf or []), recipe] if path for file in files_of(path)]
        settings = Settings(
            **chosen,
            psfs=psfs,
            axes=axes,
            difference=difference,
            noise_map=noise_map,
            keep_type=keep_type,
            workers=workers,
            on_cluster=bool(scheduler),
            digest=fingerprint(chosen.get("model"), digested, axes, keep_type, files=files),
        )
        if format not in (None, *ENDINGS):
            raise InputError(f"--format must be one of {', '.join(ENDINGS)}; got {format!r}.")
        if format and names_a_file(output):
            raise InputError("--format is for an output folder; a file's extension decides.")
        summary = Summary()
        jobs = plan(inputs, output, format and f".{format}", summary.passed_over, stack)
        sources = [*files, *(file for job in jobs for file in job.files)]
        folder = None if names_a_file(output) else output
        guard = Guard(sources, overwrite, resume=folder is not None)
        with _cluster(scheduler):
            failed = run_jobs(jobs, settings, guard, summary, folder)
    except (ValueError, OSError) as error:
        fail(describe_error(error), 2)
    if failed:
        raise typer.Exit(1)


def _add_model_fields() -> None:
    """Give `run` one option for each field of any model."""
    described, users = dict[str, Parameter](), dict[str, list[str]]()
    for kind in MODELS.values():
        for field in parameters(kind):
            described.setdefault(field.name, field)
            users.setdefault(field.name, []).append(command_name(kind))
    signature = inspect.signature(run)
    arguments = list(signature.parameters.values())[:-1]
    for name, field in described.items():
        who = "all" if len(users[name]) == len(MODELS) else ", ".join(users[name])
        option = _option("Model fields", f"{field.help} ({who})")
        hint: Any = Annotated[(int if field.whole else float) | None, option]
        keyword = inspect.Parameter.KEYWORD_ONLY
        arguments.append(inspect.Parameter(name, keyword, default=None, annotation=hint))
    run.__signature__ = signature.replace(parameters=arguments)  # type: ignore[attr-defined]


_add_model_fields()


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"--spacing must be like 0.3,0.1,0.1; got {text!r}.") from None


def _noise(camera: dict[str, Any], rician: bool, coils: float | None) -> object:
    from ..noise import Noise, RicianNoise

    if not rician and coils is None:
        return Noise(**camera) if camera else None
    if camera:
        option = "--rician" if rician else "--coils"
        raise InputError(f"{option} does not go with --gain, --offset or --read-noise.")
    return RicianNoise(coils=coils)


def _from_recipe(path: Path, overrides: dict[str, Any]) -> dict[str, Any]:
    from .. import io
    from ..api import Recipe
    from ..io.writing import extension

    recipe = io.read_all(path, lazy=True)[0].recipe if extension(path) else Recipe.load(path)
    if recipe is None:
        raise InputError(f"{path} holds no recipe.")
    return {"recipe": replace(recipe, **overrides)}


def _from_model(
    name: str | None, fields: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    from ..api import Recipe

    kind = find_model(name or "auto")
    for stray in fields.keys() - {field.name for field in parameters(kind)}:
        raise InputError(f"--{stray.replace('_', '-')} is no field of {command_name(kind)}.")
    model = kind(**fields)
    # A trial recipe finds a bad value once, rather than once for each input.
    Recipe(model, "ZYX", **{key: value for key, value in options.items() if key != "noise"})
    return {"model": model, "options": options}


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs: pip install ".[cluster]"') from None
    with Client(address, timeout=10):
        yield
