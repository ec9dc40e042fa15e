"""A folder as one experiment: alike, resumed, compared, and shown on a page."""

import base64
import re
from html.parser import HTMLParser
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scenes import blobs, counts
from scipy import ndimage

from napari_tv_restore import Recipe, io, psf
from napari_tv_restore.batch import Listener, Settings, Summary, page, run_batch
from napari_tv_restore.io.tables import read_table
from napari_tv_restore.io.tiff import folder
from napari_tv_restore.plan.file_format import to_json
from napari_tv_restore.request.choices import Choices


def write(name, light=None, gain=2, top=None, seed=0, **options):
    light = blobs((64, 64), 60, 5, seed, 2) if light is None else light
    noise = np.random.default_rng(seed).normal(100, 2, light.shape)
    Path("in", name).parent.mkdir(parents=True, exist_ok=True)
    values = np.round(gain * counts(light, seed) + noise).clip(0, top).astype("u2")
    tifffile.imwrite(Path("in", name), values, **options)
    return values


def rows(folder="out"):
    table = read_table(Path(folder, "tv-restore-report.csv"))
    by_name = {Path(row["input"]).stem: row for row in table}
    assert len(by_name) == len({(row["input"], row["result"]) for row in table})
    return by_name


def recipe_of(name):
    return to_json(Recipe.load(f"out/{name}_restored.ome.tif"))


class Page(HTMLParser):
    def __init__(self, path="out/tv-restore-report.html"):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text("utf8"))
        self.pictures = [attributes["src"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_summary_says_whether_files_were_alike(cli):
    for seed in range(3):
        write(f"{seed}.tif", seed=seed)
    assert "All images were restored alike" in cli("run", "in", "-o", "out", "--alike")
    assert len({recipe_of(name) for name in "012"}) == 1
    assert "Each image was tuned on its own" in cli("run", "in", "-o", "apart")
    assert "other options" in cli("run", "in", "-o", "apart", "--alike", code=1)
    assert len(rows("apart")) == 3


def test_other_channels_and_cameras_are_grouped_apart(cli):
    for seed in range(4):
        write(f"{seed}.tif", seed=seed)
    write("hot_a.tif", gain=7, seed=5), write("hot_b.tif", gain=7, seed=6)
    write("two.tif", blobs((2, 64, 64)), imagej=True, metadata={"axes": "CYX"})
    output = cli("run", "in", "-o", "out", "--alike")
    assert "3 groups" in output and "hot_a.tif, hot_b.tif and two.tif" in output
    assert recipe_of("hot_a") == recipe_of("hot_b") != recipe_of("0") == recipe_of("3")


def test_a_resumed_batch_keeps_its_recipe_and_mends_what_is_damaged(cli):
    for seed in range(4):
        write(f"{seed}.tif", seed=seed)

    class Stopper(Listener):
        def begin(self, job, index, count):
            if index == 3:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batch(
            [Path("in")], Path("out"), Settings(Choices(), alike=True), Stopper(), Summary()
        )
    assert len(rows()) == 3 and len(Page().pictures) == 9
    first, whole = recipe_of("0"), Path("out/1_restored.ome.tif").read_bytes()
    Path("out/1_restored.ome.tif").write_bytes(whole[: len(whole) // 2])
    Path("out/2_restored.ome.tif").write_bytes(bytes(len(whole)))
    write("late.tif", blobs((64, 64), 200, 5))

    output = cli("run", Path("in").resolve(), "-o", "out")  # It goes on as it began.
    assert "4 restored, 1 done already, 0 failed" in output
    assert {recipe_of(name) for name in [*"0123", "late"]} == {first}
    assert len(read_table(Path("out/tv-restore-report.csv"))) == 5

    Path("in/3.tif").write_text("lost")
    Path("out/0_restored.ome.tif").write_bytes(b"")
    assert "1 restored, 3 done already, 1 failed" in cli("run", "in", "-o", "out", code=1)
    assert rows()["3"]["status"] == "failed" and recipe_of("0") == first


@pytest.mark.parametrize("flags", [(), ("--alike",)])
def test_each_planted_fault_is_flagged_with_its_reason(flags, cli):
    scenes = [blobs((96, 96), 60, 5, seed, 1.5) for seed in range(12)]
    for seed, scene in enumerate(scenes):
        write(f"good{seed}.tif", scene, seed=seed)
    write("blank.tif", 0 * scenes[0]), write("dim.tif", scenes[1] / 10)
    write("blurred.tif", ndimage.gaussian_filter(scenes[2], 3))
    write("clipped.tif", scenes[3], top=150), write("gain.tif", scenes[4], gain=4)
    tifffile.imwrite("in/zeros.tif", np.zeros((96, 96), "u2"))
    assert "Unlike the rest: in/dim.tif" in cli("run", "in", "-o", "out", *flags).replace(
        "\\", "/"
    )
    reasons = {"blank": "is blank", "zeros": "is blank", "dim": "less light"}
    reasons |= {"blurred": "out of focus", "clipped": "saturated", "gain": "Its own gain"}
    for name, row in rows().items():
        assert reasons.get(name, "") in row["warnings"]
        assert (row["status"] == "check") == (name in reasons), row


def test_one_recipe_does_not_hide_that_backgrounds_differ(cli):
    for seed, ground in enumerate([5] * 4 + [60] * 4):
        write(
            f"{seed}.tif",
            ground + blobs((128, 128), 80, 0, seed) * (np.arange(128) < 20),
            seed=seed,
        )
    assert "the files differ in recovery" in cli("run", "in", "-o", "out", "--alike")
    shares = [float(row["recovery"]) for row in rows().values()]
    assert min(shares[:4]) > max(shares[4:]) + 0.1 and "differ in recovery" in Page().text


def test_the_page_stands_alone_and_keeps_names_as_text(cli):
    names = ["a & 'b' 細胞 Ωж", "=1+1", "{{ 7 }}"]
    names += ['<img src=x onerror="alert(1)">'] * (Path().resolve().anchor == "/")
    raws = [write(f"{name}.tif", seed=seed) for seed, name in enumerate(names)]
    Path("in/z.tif").write_text("no image")
    cli("run", "in", "-o", "out", code=1)
    shown = Page()
    assert all(f"{name}.tif" in shown.text for name in names)
    assert shown.text.index("z.tif: failed") < shown.text.index(": all is well")
    assert shown.text.count("Images were denoised") == 1
    assert len(shown.pictures) == 3 * len(names)
    links = [v for _, found in shown.tags for k, v in found.items() if k in ("src", "href")]
    assert all(re.match("data:|#", link) for link in links)

    raw, restored, difference = (
        iio.imread(base64.b64decode(x.partition(",")[2])).astype(float)
        for x in shown.pictures[:3]
    )
    assert max(np.corrcoef(raw.ravel(), x.ravel())[0, 1] for x in raws) > 0.98
    assert np.median(np.abs(raw - restored + 127.5 - difference)) < 6


def test_report_makes_the_page_for_a_folder_or_one_result(cli, monkeypatch):
    for seed in range(3):
        write(f"sub/{seed}.tif", seed=seed)
    Path("in/z.tif").write_text("no image")
    cli("run", "in", "-o", "out", "--difference", "--alike", code=1)
    Path("in/sub/2.tif").unlink()
    assert "3 all well" in cli("report", "out", "-o", "again.html")
    again = Page("again.html")
    assert len(again.pictures) == 6 and "No pictures" in again.text and "z.tif" in again.text
    cli("report", "out/sub/0_restored.ome.tif")
    assert len(Page("out/sub/0_restored-report.html").pictures) == 3
    monkeypatch.setattr(page, "MOST_PICTURED", 1)
    cli("report", "out")
    assert len(Page().pictures) == 3 and "1.tif" in Page().text
    assert "holds no result" in cli("report", "in", code=1)


def write_channels(names, optics=()):
    Path("in").mkdir()
    raw = counts(np.stack([blobs((48, 48), seed=seed) for seed in range(len(names))]))
    image = io.Image(raw, "CYX", {"Y": 0.1, "X": 0.1}, "um", names, optics=optics)
    io.write(image, "in/a.ome.tif")
    return raw


@pytest.mark.parametrize(
    "flags", [("--channels", "1,3"), ("--channels", "dapi,RFP", "--alike")]
)
def test_channels_are_restored_or_copied(flags, cli):
    raw = write_channels(("DAPI", "GFP", "RFP"))
    assert "Channel 2: It was copied" in cli("run", "in", "-o", "out", "--stripes", *flags)
    result = io.read("out/a_restored.ome.tif")
    assert [np.array_equal(a, b) for a, b in zip(result.data, raw, strict=True)] == [0, 1, 0]
    assert not (result.report.channels[1].answers or result.report.unchecked)
    cli("run", "in", "-o", "again", "--recipe", "out/a_restored.ome.tif", "--channels", "3")
    again = io.read("again/a_restored.ome.tif").data
    np.testing.assert_array_equal(again, [raw[0], raw[1], result.data[2]])
    output = cli("run", "in", "-o", "wrong", "--channels", "0", code=1)
    assert "--channels asks for '0', but it has channels 1 to 3: DAPI, GFP and RFP" in output


@pytest.mark.parametrize(("name", "wavelength"), [("T-PMT", 0.488), ("Ch2", None)])
def test_transmitted_light_does_not_stop_a_deconvolution(name, wavelength, cli):
    optics = [
        psf.Optics(na=1.2, refractive_index=1.33, wavelength=x) for x in (0.52, wavelength)
    ]
    write_channels(("GFP", name), tuple(optics))
    assert "transmitted light" in cli("run", "in", "-o", "out", "--psf", "widefield")
    first, second = Recipe.load("out/a_restored.ome.tif").channels
    assert first.psf is not None and second.psf is None and second.sigma


def test_exclude_and_label_images(cli):
    for name in ("a.tif", "a_old.tif", "junk/b.tif", "sub/c_old.tif"):
        write(name)
    Path("also_old.tif").touch()  # The pattern is ours to match, and not the shell's.
    write("sparse.tif", np.full((64, 64), 0.03)), write("clipped.tif", top=115)
    tifffile.imwrite("in/zoomed.tif", np.kron(write("zoomed.tif"), np.ones((4, 4), "u2")))
    labels = ndimage.label(blobs() > 20)[0].astype("u2")
    tifffile.imwrite("in/cells.tif", labels), tifffile.imwrite("in/mask.tif", labels > 0)
    output = cli("run", "in", "-o", "out", "--exclude", "*_old.tif", "--exclude", "junk")
    assert re.search(r"as label images: in.cells.tif and in.mask.tif", output)
    assert set(rows()) == {"a", "sparse", "clipped", "zoomed"}
    assert "1 restored" in cli("run", "in/cells.tif", "-o", "named")


def test_a_plate_is_sorted_out_once_and_not_for_each_site(cli, monkeypatch):
    for well in range(1, 7):
        for channel in (1, 2):
            write(f"p_A{well:02}_s1_w{channel}.TIF", blobs((32, 32)), seed=well)
    calls, place = [], folder.place_plate_files
    monkeypatch.setattr(folder, "place_plate_files", lambda *a: calls.append(a) or place(*a))
    assert "6 restored" in cli("run", "in", "-o", "out", "--alike")
    assert len(calls) <= 2 and len(Page().pictures) == 36
