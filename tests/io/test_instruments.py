"""The makers' formats, from small files that are laid out here byte by byte."""

import struct
import sys
from types import SimpleNamespace as Fields

import imagecodecs
import mrcfile
import numpy as np
import pytest

from napari_tv_restore import io, psf

CZI_XML = """<ImageDocument><Metadata><Information><Image><Dimensions><Channels>
<Channel Id="Channel:0" Name="DAPI"><Color>#FF0000FF</Color>
<EmissionWavelength>465</EmissionWavelength><AcquisitionMode>WideField</AcquisitionMode></Channel>
<Channel Id="Channel:1" Name="GFP"/></Channels>
<S><Scenes><Scene Index="0" Name="left"/><Scene Index="1" Name="right"/></Scenes></S>
</Dimensions></Image><Instrument><Objectives><Objective Id="1"><LensNA>1.2</LensNA>
<Immersion>Water</Immersion></Objective></Objectives></Instrument></Information>
<Scaling><Items><Distance Id="X"><Value>1e-7</Value></Distance>
<Distance Id="Y"><Value>1e-7</Value></Distance><Distance Id="Z"><Value>3e-7</Value></Distance>
</Items></Scaling></Metadata></ImageDocument>"""


def write_czi(path, blocks, zstd=False):
    """`blocks` are (16-bit plane, {axis: start})."""

    def segment(name, body):
        body += bytes(-len(body) % 32)
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    out, entries = bytearray(544), []
    for plane, starts in blocks:
        sizes = {"X": plane.shape[1], "Y": plane.shape[0]}
        axes = {"X": 0, "Y": 0, **starts}
        entry = struct.pack("<2siqiiB5xi", b"DV", 1, len(out), 0, 6 * zstd, 0, len(axes))
        for axis, start in axes.items():
            entry += struct.pack(
                "<4siifi", axis.encode(), start, size := sizes.get(axis, 1), 0, size
            )
        data = plane.astype("<u2").tobytes()
        if zstd:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        out += segment(
            b"ZISRAWSUBBLOCK",
            struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0") + data,
        )
        entries.append(entry)
    directory = len(out)
    out += segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    head = struct.pack("<iiii32xiqqiq", 1, 0, 0, 0, 0, directory, len(out), 0, 0)
    out += segment(
        b"ZISRAWMETADATA", struct.pack("<ii248x", len(CZI_XML), 0) + CZI_XML.encode()
    )
    out[:544] = segment(b"ZISRAWFILE", head.ljust(512, b"\0"))
    path.write_bytes(out)


@pytest.mark.parametrize("zstd", [False, True])
def test_czi_scenes_of_tiles(zstd, tmp_path, values, check):
    data = values(2, 2, 3, 6, 10) * 200
    blocks = [
        (
            data[s, c, z, :, 5 * m : 5 * m + 5],
            {"X": 900 * s + 5 * m - 7, "Z": z, "C": c, "S": s, "M": m},
        )
        for s, c, z, m in np.ndindex(2, 2, 3, 2)
    ]
    write_czi(path := tmp_path / "a.czi", blocks, zstd)
    image = check(path, data[1], "CZYX", series=1)
    assert (image.name, image.channel_names) == ("right", ("DAPI", "GFP"))
    assert image.voxel_size == pytest.approx((0.3, 0.1, 0.1))
    assert image.optics[0] == psf.Optics("widefield", 1.2, 0.465, 1.333)
    assert image.looks[0].color == "#0000ff"


def test_an_xz_scan(tmp_path, values, check):
    data = values(7, 9)
    write_czi(
        path := tmp_path / "a.czi", [(data[z : z + 1], {"Z": z, "C": 0}) for z in range(7)]
    )
    image = check(path, data, "YX")
    assert image.voxel_size == pytest.approx((0.3, 0.1))
    assert "XZ scan" in image.notes[0] and not image.optics


def write_lif(path, data, claimed=None):
    """`data` is 8-bit, by wavelength, Z, Y and X."""
    lengths = {5: 2e-8, 3: 5e-7, 2: 1e-7, 1: 1e-7}
    dimensions = "".join(
        f'<DimensionDescription DimID="{i}" NumberOfElements="{n}" Origin="5e-7" '
        f'Length="{step * (n - 1)}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for (i, step), n, stride in zip(
            lengths.items(), claimed or data.shape, data.strides, strict=True
        )
    )
    xml = (
        '<LMSDataContainerHeader Version="2">'
        '<Element Name="day"><Children><Element Name="sweep">'
        "<Data><Image><ImageDescription><Channels>"
        '<ChannelDescription DataType="0" ChannelTag="0" '
        'Resolution="8" NameOfMeasuredQuantity="" Min="0" Max="255" Unit="" LUTName="Red" '
        'IsLUTInverted="0" BytesInc="0" BitInc="0"/></Channels>'
        f"<Dimensions>{dimensions}</Dimensions></ImageDescription>"
        '<Attachment Name="HardwareSetting">'
        '<ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46"/>'
        f'</Attachment></Image></Data><Memory Size="{data.size}" MemoryBlockID="MemBlock_1"/>'
        "</Element></Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode(
        "utf-16-le"
    )
    block = struct.pack("<IIBQBI", 0x70, 34, 0x2A, data.size, 0x2A, 10) + "MemBlock_1".encode(
        "utf-16-le"
    )
    path.write_bytes(head + block + data.tobytes())


def test_a_lif_spectrum_becomes_channels(tmp_path, values, check):
    data = values(3, 4, 5, 6, dtype="u1")
    write_lif(path := tmp_path / "a.lif", data)
    image = check(path, data, "CZYX")
    assert image.channel_names == ("500 nm", "520 nm", "540 nm")
    assert image.voxel_size == pytest.approx((0.5, 0.1, 0.1))
    assert image.optics[1] == psf.Optics("confocal", 1.3, 0.52, 1.46)


def write_mrc(path, data):
    with mrcfile.new(path, data) as file:
        file.voxel_size = (2, 2, 5)


def write_dv(path, data):
    """`data` is CZYX."""
    head, (channels, depth, height, width) = bytearray(1024), data.shape
    struct.pack_into("<4i", head, 0, width, height, channels * depth, 6)
    struct.pack_into("<3f", head, 40, 0.08, 0.08, 0.2)
    struct.pack_into("<h", head, 96, -16224)
    struct.pack_into("<h", head, 162, 10612)
    struct.pack_into("<h", head, 180, 1)
    struct.pack_into("<3h", head, 196, channels, 525, 632)
    path.write_bytes(head + data.astype("<u2").tobytes())


def test_mrc_and_deltavision(tmp_path, values, check):
    data = values(2, 3, 5, 6)
    write_mrc(tmp_path / "a.mrc", data[0])
    assert check(tmp_path / "a.mrc", data[0], "ZYX").voxel_size == pytest.approx(
        (5e-4, 2e-4, 2e-4)
    )
    write_dv(tmp_path / "a.dv", data)
    image = check(tmp_path / "a.dv", data, "CZYX")
    assert image.voxel_size == pytest.approx((0.2, 0.08, 0.08))
    assert image.optics[1] == psf.Optics("widefield", 1.42, 0.632, 1.515)


def test_nd2_positions(tmp_path, values, check, monkeypatch):
    """No library writes ND2, so its reader is stood in for."""
    data = values(3, 2, 2, 5, 6)
    scope = Fields(
        modalityFlags=["fluorescence", "camera"],
        objectiveNumericalAperture=0.75,
        immersionRefractiveIndex=1.0,
        objectiveName="",
    )
    volume = Fields(axesCalibration=(0.3, 0.3, 1), axesCalibrated=(True, True, False))
    dyes = (
        Fields(name=f"{nm}", color=(0, 255, 0), emissionLambdaNm=nm, excitationLambdaNm=None)
        for nm in (520, 600)
    )
    points = [Fields(name=name) for name in ("A1", "B2")]

    class File:
        sizes, dtype, is_legacy = dict(zip("TPCYX", data.shape, strict=True)), data.dtype, False
        attributes = Fields(compressionType=None)
        metadata = Fields(
            channels=[Fields(channel=d, microscope=scope, volume=volume) for d in dyes]
        )
        experiment = (Fields(type="XYPosLoop", parameters=Fields(points=points)),)
        __init__ = close = __exit__ = lambda *_: None

        def __enter__(self):
            return self

        def read_frame(self, number):
            return data[divmod(number, 2)]

        def frame_metadata(self, number):
            place = Fields(stagePositionUm=(100 * (number % 2), 0, 0))
            return Fields(
                channels=[Fields(time=Fields(relativeTimeMs=500 * number), position=place)]
            )

    monkeypatch.setattr("nd2.ND2File", File)
    (path := tmp_path / "a.nd2").write_bytes(b"\xda\xce\xbe\x0a" + bytes(data.nbytes))
    image = check(path, data[:, 1], "TCYX", series=1)
    assert (image.name, image.spacing) == ("B2", {"X": 0.3, "Y": 0.3, "T": 1})
    assert image.planes["PositionX"].ravel().tolist() == [100] * 3
    assert image.optics[1] == psf.Optics("widefield", 0.75, 0.6, 1.0)


DATA = np.arange(2 * 3 * 8 * 8, dtype="u2").reshape(2, 3, 8, 8)
WRITERS = {
    "a.czi": lambda path: write_czi(path, [(DATA[0, z], {"Z": z}) for z in range(3)]),
    "a.lif": lambda path: write_lif(path, DATA.astype("u1")),
    "a.mrc": lambda path: write_mrc(path, DATA[0]),
    "a.dv": lambda path: write_dv(path, DATA),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused_or_whole(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    content, whole = path.read_bytes(), io.read(path).data
    for length in range(1, len(content), 61):
        (cut := tmp_path / f"{length}{name}").write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(io.read(cut).data, whole)
        except ValueError as error:
            assert cut.name in str(error)


@pytest.mark.parametrize("name", WRITERS)
def test_an_absurd_size_is_refused(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    if name == "a.czi":
        write_czi(path, [(DATA[0, 0], {"Z": z}) for z in (0, 2**30)])
    elif name == "a.lif":
        write_lif(path, DATA.astype("u1"), (2**30, 3, 8, 8))
    else:
        path.write_bytes(struct.pack("<3i", *[2**30] * 3) + path.read_bytes()[12:])
    with pytest.raises(ValueError, match="header"):
        io.read(path, lazy=True)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    WRITERS["a.mrc"](tmp_path / "a.mrc")
    monkeypatch.delitem(sys.modules, "napari_tv_restore.io.instruments.electron", raising=False)
    monkeypatch.setitem(sys.modules, "mrcfile", None)
    with pytest.raises(ValueError, match=r"mrcfile.*\[instruments\]"):
        io.read(tmp_path / "a.mrc")
