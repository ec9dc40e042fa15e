"""What a batch takes for one image, what it protects, and what it says that it left."""

from pathlib import Path

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from makers import write_ndtiff, write_oif, write_parrec
from scenes import blobs, counts, noisy

from napari_tv_restore import io, psf, restore


@pytest.fixture
def ome_set(tmp_path):
    """Two files that hold one time point each."""
    (tmp_path / "in").mkdir()
    links = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="t{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in range(2)
    )
    for t in range(2):
        xml = (
            '<?xml version="1.0"?>'
            '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{t}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint16" '
            'DimensionOrder="XYCZT" SizeX="32" SizeY="32" SizeC="1" SizeZ="1" SizeT="2">'
            f"{links}</Pixels></Image></OME>"
        )
        plane = noisy((32, 32), seed=t).astype("u2")
        tifffile.imwrite(tmp_path / f"in/t{t}.ome.tif", plane, description=xml, metadata=None)


def test_a_multi_file_set_is_one_job_and_all_of_it_is_protected(cli, ome_set, tmp_path):
    assert "1 restored" in cli("run", "in", "-o", "out")
    assert io.read("out/t0_restored.ome.tif").data.shape == (2, 32, 32)
    assert "never overwritten" in cli(
        "run", "in/t0.ome.tif", "-o", "in/t1.ome.tif", "--overwrite", code=1
    )
    (tmp_path / "in/t1.ome.tif").touch()
    assert "another input" in cli("run", "in", "-o", "out", code=1)


def test_a_set_that_is_the_psf_is_protected_too(cli, ome_set, stack):
    stack()
    arguments = "--psf", "in/t0.ome.tif", "-o", "in/t1.ome.tif", "--overwrite"
    assert "never overwritten" in cli("run", "in.tif", *arguments, code=1)


def test_a_set_beside_another_plane_is_no_stack(cli, ome_set):
    tifffile.imwrite("in/overview.tif", tifffile.imread("in/t0.ome.tif", key=0))
    assert "2 restored" in cli("run", "in", "-o", "out", "--stack")


def test_results_are_known_by_their_content(cli, tmp_path):
    (tmp_path / "raw").mkdir()
    images = [io.Image(noisy((32, 32), seed=seed), "YX") for seed in (0, 1)]
    io.write(images, "raw/phase_difference.ome.tif")
    arguments = "run", ".", "-o", ".", "--format", "tif"
    assert "1 restored, 0 done" in cli(*arguments)
    assert "0 restored, 1 done" in cli(*arguments)


def test_resuming_notices_a_changed_chunk(cli):
    io.write(io.Image(noisy((32, 32)), "YX"), "a.zarr")
    cli("run", "a.zarr", "-o", "out")
    assert "Done already" in cli("run", "a.zarr", "-o", "out")
    zarr.open_array("a.zarr/scale0/image")[:] = noisy((32, 32), seed=1)
    assert "another input" in cli("run", "a.zarr", "-o", "out", code=1)


def test_planes_are_a_stack_on_request_and_other_files_are_named(cli, tmp_path):
    (tmp_path / "in").mkdir()
    for z in range(3):
        tifffile.imwrite(f"in/z{z}.tif", noisy((32, 32), seed=z).astype("u2"))
    for name in ("scan.xyz", "notes.txt"):
        (tmp_path / "in" / name).write_text("?")
    said = cli("run", "in", "-o", "apart")
    assert "3 restored" in said and "scan.xyz" in said and "notes" not in said
    cli("run", "in", "-o", "one", "--stack")
    assert io.read("one/in_restored.ome.tif").data.shape == (3, 32, 32)
    assert "never overwritten" in cli(
        "run", "in", "-o", "in/z1.tif", "--stack", "--overwrite", code=1
    )


def test_the_files_optics_fill_in_what_is_not_given(cli):
    raw, own = noisy((2, 32, 32)), [psf.Optics("confocal", 1.1, w, 1.333) for w in (0.45, 0.6)]
    io.write(io.Image(raw, "CYX", {"Y": 0.1, "X": 0.1}, "um", optics=tuple(own)), "a.ome.tif")
    said = cli("run", "a.ome.tif", "-o", "b.tif", "--psf", "widefield", "--na", "0.9")
    assert "Its file says confocal" in said
    used = [psf.Optics("widefield", 0.9).over(optics) for optics in own]
    expected = restore(raw, axes="CYX", psf=used, spacing=(0.1, 0.1))
    np.testing.assert_array_equal(io.read("b.tif").data, expected.image)


@pytest.mark.parametrize("ending", ["ome.tif", "nii"])
def test_a_spacing_that_is_given_is_written(ending, cli, stack):
    stack()
    cli("run", "in.tif", "-o", f"out.{ending}", "--spacing", "0.7,0.2,0.2")
    assert io.read(f"out.{ending}").voxel_size == pytest.approx((0.7, 0.2, 0.2))


def test_a_stack_resumes_with_its_result_among_its_planes(cli, tmp_path):
    (tmp_path / "in").mkdir()
    for z in range(3):
        tifffile.imwrite(f"in/z{z}.tif", noisy((32, 32), seed=z).astype("u2"))
    assert "1 restored" in cli("run", "in", "-o", "in", "--stack")
    assert "0 restored, 1 done already" in cli("run", "in", "-o", "in", "--stack")


def test_each_image_of_several_files_is_restored_once_and_protected(cli, stack):
    data = stack("unused.tif")
    Path("in").mkdir()
    nibabel.Nifti1Pair(data.T, np.eye(4)).to_filename("in/pair.hdr")
    nrrd.write("in/detached.nhdr", data.T)
    write_parrec(Path("in/philips.PAR"), data[None])
    write_oif(Path("in/olympus.oif"), data[None])
    write_ndtiff(Path("in/nd"), [(plane, {"z": z}, {}) for z, plane in enumerate(data)], 2)
    np.save("in/settings.npy", {"key": 1})
    said = cli("run", "in", "-o", "out")
    assert "5 restored, 0 done already, 0 failed" in said
    assert f"cannot be read: {Path('in/settings.npy')}\n" in said
    plane = "in/olympus.oif.files/s_C001Z001.tif"
    assert "never overwritten" in cli(
        "run", "in/olympus.oif", "-o", plane, "--overwrite", code=1
    )
    Path("in/pair.img").touch()
    assert "another input" in cli("run", "in/pair.hdr", "-o", "out", code=1)


def test_each_site_of_a_plate_is_a_job(cli, stack):
    for well, channel in np.ndindex(2, 2):
        stack(f"plate/day_B0{well + 1}_s1_w{channel + 1}.TIF", (48, 48), "YX", seed=channel)
    assert "2 restored" in cli("run", "plate", "-o", "out")
    result = io.read("out/plate_B02_site_1_restored.ome.tif")
    assert (result.axes, result.well) == ("CYX", "B/2")
    assert "2 done already" in cli("run", "plate", "-o", "out")
    cli("run", "plate", "-o", "all.ome.tif")
    np.testing.assert_array_equal(io.read("all.ome.tif", series=1).data, result.data)


def test_a_data_set_is_named_after_its_file(cli, stack):
    with h5py.File("a.h5", "w") as file:
        file["raw"] = file["other"] = stack()
    cli("run", "a.h5/raw", "-o", "out")
    assert io.read("out/a_raw_restored.ome.tif").axes == "ZYX"


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("photons", "warned"), [(0.3, True), (300, False)])
def test_the_light_is_that_of_what_was_written(photons, warned, lazy, cli, monkeypatch):
    monkeypatch.setattr("napari_tv_restore.io.reading.EAGER_BYTES", 0 if lazy else 2**27)
    raw = counts(blobs((96, 96), peak=photons, floor=photons)).astype("u2")
    tifffile.imwrite("in.tif", raw)
    said = cli("run", "in.tif", "-o", "out.tif", "--keep-type")
    result = io.read("out.tif")
    assert ("Rounding" in said) == ("Rounding" in str(result.report)) == warned
    change = None if lazy else pytest.approx(result.data.sum() / raw.sum() - 1, abs=1e-5)
    assert result.report.channels[0].intensity_change == change


def test_write_warns_of_rounding_too(tmp_path):
    result = restore(counts(blobs((96, 96), peak=0.3, floor=0.3)))
    image = io.Image(result.image, "YX", recipe=result.recipe, report=result.report)
    with pytest.warns(UserWarning, match="Rounding and clipping"):
        io.write(image, tmp_path / "a.tif", dtype="u2")


def test_other_programs_files_with_the_same_endings_fail_no_batch(cli, stack):
    mrcfile.write("tomogram.rec", stack())
    for name in ("tomogram.par", "cube.hdr", "disk.img"):
        Path(name).write_text("something else\n" * 50)
    said = cli("run", ".", "-o", "out")
    assert "2 restored" in said and "cube.hdr, disk.img and tomogram.par" in said
