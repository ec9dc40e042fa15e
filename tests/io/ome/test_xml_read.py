import numpy as np
import pytest
import tifffile

from napari_tv_restore import io

GREY = {"photometric": "minisblack"}


def test_the_angles_of_a_series_share_its_spacing(path, values):
    with tifffile.TiffWriter(path, ome=True) as file:
        file.write(values(5, 2, 8, 9), metadata={"axes": "ZAYX", "PhysicalSizeX": 1})
        file.write(values(8, 9), metadata={"PhysicalSizeX": 2})
    assert [image.spacing["X"] for image in io.read_all(path)] == [1, 1, 2]


def ome_xml(planes):
    return (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
        f'SizeX="9" SizeY="8" SizeZ="5" SizeC="2" SizeT="1">{planes}</Pixels></Image></OME>'
    )


def test_ome_in_several_files(tmp_path, values, check):
    data = values(2, 5, 8, 9)
    xml = ome_xml(
        "".join(
            f'<TiffData FirstC="{c}" IFD="0" PlaneCount="5">'
            f'<UUID FileName="{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
            for c in range(2)
        )
    )
    paths = [tmp_path / f"{c}.ome.tif" for c in range(2)]
    for c, path in enumerate(paths):
        tifffile.imwrite(path, data[c], description=xml.format(c), metadata=None)
    for path in paths:
        check(path, data, "CZYX")
    paths[1].write_bytes(paths[1].read_bytes()[:-900])
    with pytest.raises(ValueError, match="Cannot read"):
        io.read(paths[0])
    paths[1].unlink()
    with pytest.raises(ValueError, match="missing"):
        io.read(paths[0])


def test_ome_planes_stored_out_of_order(path, values, check):
    data = values(5, 2, 8, 9)
    planes = (
        f'<TiffData FirstZ="{z}" FirstC="{c}" IFD="{2 * z + c}"/>' for z, c in np.ndindex(5, 2)
    )
    tifffile.imwrite(path, data, description=ome_xml("".join(planes)), metadata=None, **GREY)
    check(path, data.swapaxes(0, 1), "CZYX")


def test_ome_metadata_in_a_companion_file(path, values, check):
    xml = '<OME xmlns="o"><BinaryOnly MetadataFile="a.companion.ome" UUID="u"/></OME>'
    tifffile.imwrite(path, data := values(10, 8, 9), description=xml, metadata=None)
    assert "a.companion.ome" in check(path, data, "ZYX").notes[0]
    planes = '<TiffData PlaneCount="10"><UUID FileName="a.tif">urn:uuid:1</UUID></TiffData>'
    path.with_name("a.companion.ome").write_text(ome_xml(planes))
    assert not check(path, data.reshape(2, 5, 8, 9), "CZYX").notes


def test_each_tile_of_a_modulo_axis_has_its_own_place_and_times(tmp_path, values):
    planes = {
        "PositionX": [100.0 * (n % 3) for n in range(6)],
        "DeltaT": [*map(float, range(6))],
    }
    metadata = {"axes": "TRYX", "Plane": planes}
    tifffile.imwrite(
        tmp_path / "a.ome.tif", values(2, 3, 5, 6), metadata=metadata, photometric="minisblack"
    )
    last = io.read(tmp_path / "a.ome.tif", series=2).planes
    assert [last[name].ravel().tolist() for name in planes] == [[200, 200], [2, 5]]
