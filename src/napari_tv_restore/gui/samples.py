"""The entries of File > Open Sample."""

from typing import Any

import tifffile

from .._samples import sample_path

LayerData = tuple[Any, dict[str, Any], str]


def _open(name: str, **look: Any) -> list[LayerData]:
    with tifffile.TiffFile(sample_path(name)) as file:
        data, axes, about = file.asarray(), file.series[0].axes, file.imagej_metadata or {}
        sizes = {
            "Z": about.get("spacing"),
            "Y": (size := 1 / file.pages.first.resolution[0]),
            "X": size,
        }
    planes = data.swapaxes(0, 1) if "C" in axes else [data]
    axes = axes.replace("C", "")
    geometry = {
        "scale": [sizes[a] for a in axes],
        "units": about["unit"],
        "axis_labels": list(axes.lower()),
    }
    return [(plane, {"name": name, **geometry, **look}, "image") for plane in planes]


def cells() -> list[LayerData]:
    layers = [*_open("cells_truth", visible=False), *_open("cells_psf", visible=False)]
    layers += _open("cells")
    names = "nuclei truth", "tubulin truth", "PSF", "nuclei", "tubulin"
    colours = "magenta", "green", "inferno", "magenta", "green"
    for (_, options, _), name, colour in zip(layers, names, colours, strict=True):
        options.update(name=name, colormap=colour, blending="additive")
    return layers


def low_counts() -> list[LayerData]:
    return _open("low_counts_truth", visible=False) + _open("low_counts")


def mri() -> list[LayerData]:
    return _open("mri_truth", visible=False) + _open("mri")


def retina() -> list[LayerData]:
    import skimage.data

    return [(skimage.data.microaneurysms(), {"name": "retina"}, "image")]


def ct() -> list[LayerData]:
    from pydicom import examples
    from pydicom.pixels import apply_rescale

    scan = examples.ct
    options = {"name": "CT", "scale": [float(s) for s in scan.PixelSpacing], "units": "mm"}
    return [(apply_rescale(scan.pixel_array, scan), options, "image")]
