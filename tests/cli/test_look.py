"""A result carries its report."""

from dataclasses import replace

import pytest
from released.interface import RELEASES
from scenes import noisy

from napari_tv_restore import io, models, psf, restore


@pytest.mark.parametrize("ending", ["ome.tif", "tif", "nii.gz", "ome.zarr"])
def test_the_report_is_read_from_the_result(ending, cli, stack):
    data = stack()
    cli("run", "in.tif", "-o", f"out.{ending}", "--strength", 0.05)
    report = restore(data, strength=0.05, axes="ZYX", spacing=(0.3, 0.1, 0.1)).report
    printed = cli("report", f"out.{ending}")
    assert (
        report.warnings
        and printed == f"{report}\n\nMethods\n{report.methods}\nWrote out-report.html\n"
    )


@pytest.mark.parametrize("release", ["dba8a94", "8f030e3"])
def test_an_earlier_releases_result_has_methods_but_no_verdict(release, cli):
    printed = cli(
        "report", RELEASES[0].with_name(release) / "results" / "result.ome.tif", "-o", "a.html"
    )
    assert printed.startswith("Not fully checked: the file holds no record of its checks.")
    assert "napari-tv-restore 0.1.0" in printed and "a gain of 3," in printed


@pytest.mark.parametrize(("na", "named"), [(1.2, True), (1.0, False)])
def test_the_files_optics_are_named_only_if_they_made_the_psf(na, named, cli):
    optics = psf.Optics("widefield", 1.2, 0.52, 1.333)
    options = {"spacing": (0.3, 0.1, 0.1), "max_iterations": 1}
    kernel = replace(optics, na=na).kernel(options["spacing"])
    result = restore(noisy((5, 24, 24)), models.TV(fidelity=5), psf=kernel, **options)
    io.write(io.Image(result.image, "ZYX", recipe=result.recipe, optics=(optics,)), "a.ome.tif")
    assert ("NA 1.2" in cli("report", "a.ome.tif")) == named


def test_a_report_of_another_run_is_not_stored(cli):
    first, second = (restore(noisy(), models.TV(fidelity=f)) for f in (5, 0.1))
    image = io.Image(first.image, "YX", recipe=first.recipe, report=first.report)
    io.write(image, "first.tif")
    io.write(replace(image, data=second.image, recipe=second.recipe), "second.tif")
    assert cli("report", "first.tif").startswith(first.report.verdict)
    assert "no record of its checks" in cli("report", "second.tif")


def test_a_file_that_is_no_result(cli, stack):
    stack()
    assert "holds no recipe" in cli("report", "in.tif", code=1)
    assert "does not exist" in cli("report", "absent.tif", code=1)
