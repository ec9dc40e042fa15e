"""Every file format. A new one is a file with its reader, and a record here.

What a file is taken for, which files a batch picks up, and the refusal of an unknown one all
follow from these records. napari.yaml repeats their endings, and a test holds it to them.
"""

from pathlib import Path

from .._errors import InputError, join_words
from .damage import NoImage
from .dicom.read import holds_dicom
from .folders import is_zarr
from .format import START, Format, Writer, beside
from .packed import is_packed, unpacked
from .through_bioio import has_plugin_for
from .tiff.folder import planes_in
from .tiff.ndtiff import index_of

OME_TIFF = Writer(
    name="OME-TIFF",
    endings=(".ome.tif", ".ome.tiff"),
    creator="tiff.write:create_ome",
    holds_several=True,
)
IMAGEJ = Writer(
    name="ImageJ TIFF", endings=(".tif", ".tiff"), creator="tiff.write:create_imagej"
)
OME_ZARR = Writer(
    name="OME-Zarr", endings=(".ome.zarr", ".zarr"), creator="ome.zarr:create_zarr"
)
NIFTI = Writer(name="NIfTI", endings=(".nii.gz", ".nii"), creator="nifti:create_nifti")

#: It may begin with a block of the user's own, as MATLAB's files do.
_HDF5 = {0: b"\x89HDF\r\n"}, {512: b"\x89HDF\r\n"}

#: The first that fits is taken. Of those that share a mark, one whose ending fits comes first.
FORMATS = (
    Format(
        name="OME-Zarr",
        endings=(".zarr",),
        reader="ome.zarr:read_zarr",
        is_folder=is_zarr,
        result_ending=".ome.zarr",
        writers=(OME_ZARR,),
    ),
    Format(
        name="DICOM",
        endings=(".dcm", ".ima"),
        reader="dicom.read:read_dicom",
        marks=({128: b"DICM"},),
        may_lack_mark=True,
        is_folder=holds_dicom,
        result_ending=".nii.gz",
    ),
    NDTIFF := Format(
        name="NDTiff",
        endings=(),
        reader="tiff.ndtiff:read",
        lister="tiff.ndtiff:files",
        is_folder=index_of,
    ),
    Format(
        name="TIFF",
        endings=(".tif", ".tiff", ".tf8", ".btf", ".lsm", ".stk"),
        reader="tiff.folder:read_file_or_folder",
        marks=({0: b"II*\0"}, {0: b"MM\0*"}, {0: b"II+\0"}, {0: b"MM\0+"}),
        lister="tiff.read:members",
        is_folder=planes_in,
        reads_by_name=True,
        writers=(OME_TIFF, IMAGEJ),
    ),
    Format(
        name="PNG",
        endings=(".png",),
        reader="arrays.pictures:read_png",
        marks=({0: b"\x89PNG"},),
    ),
    Format(
        name="JPEG",
        endings=(".jpg", ".jpeg"),
        reader="arrays.pictures:read_jpeg",
        marks=({0: b"\xff\xd8\xff"},),
        left_to_napari=True,
    ),
    Format(
        name="NumPy",
        endings=(".npy",),
        reader="arrays.npy:read",
        marks=({0: b"\x93NUMPY"},),
        may_be_no_image=True,
        left_to_napari=True,
    ),
    Format(
        name="HDF5",
        endings=(".h5", ".hdf5", ".hdf"),
        reader="arrays.hdf5:read",
        marks=_HDF5,
        reads_by_name=True,
        may_be_no_image=True,
    ),
    Format(name="Imaris", endings=(".ims",), reader="instruments.imaris:read", marks=_HDF5),
    Format(
        name="NIfTI",
        endings=(".nii",),
        reader="nifti:read_nifti",
        marks=({344: b"n+1"}, {4: b"n+2"}),
        may_be_packed=True,
        result_ending=".nii.gz",
        writers=(NIFTI,),
    ),
    Format(
        name="NIfTI or Analyze pair",
        endings=(".hdr", ".img"),
        reader="medical.volumes:read_pair_or_mgz",
        may_lack_mark=True,
        may_be_packed=True,
        pair=(".hdr", ".img"),
        may_be_no_image=True,
        result_ending=".nii.gz",
    ),
    Format(
        name="MGZ",
        endings=(".mgz", ".mgh"),
        reader="medical.volumes:read_pair_or_mgz",
        may_lack_mark=True,
        may_be_packed=True,
        result_ending=".nii.gz",
    ),
    Format(
        name="MINC",
        endings=(".mnc",),
        reader="medical.volumes:read_minc",
        marks=({0: b"CDF\x01"}, {0: b"CDF\x02"}, *_HDF5),
        may_be_packed=True,
        result_ending=".nii.gz",
    ),
    Format(
        name="PAR/REC",
        endings=(".par",),
        reader="medical.volumes:read_parrec",
        marks=({0: b"# === DATA DESCRIPTION FILE"},),
        pair=(".par", ".rec"),
        may_be_no_image=True,
        result_ending=".nii.gz",
    ),
    Format(
        name="NRRD",
        endings=(".nrrd", ".nhdr"),
        reader="medical.nrrd:read",
        lister="medical.nrrd:files",
        marks=({0: b"NRRD000"},),
        result_ending=".nii.gz",
    ),
    Format(
        name="Olympus OIB or OIF",
        endings=(".oib", ".oif"),
        reader="instruments.olympus:read",
        lister="instruments.olympus:files",
        may_lack_mark=True,
    ),
    Format(
        name="ND2",
        endings=(".nd2",),
        reader="instruments.nikon:read",
        marks=({0: b"\xda\xce\xbe\x0a"}, {4: b"jP  "}),
    ),
    Format(
        name="CZI",
        endings=(".czi",),
        reader="instruments.zeiss:read",
        marks=({0: b"ZISRAWFILE"},),
    ),
    Format(
        name="LIF",
        endings=(".lif",),
        reader="instruments.leica:read",
        marks=({0: b"\x70\0\0\0", 8: b"\x2a"},),
    ),
    Format(
        name="DeltaVision",
        endings=(".dv", ".r3d"),
        reader="instruments.deltavision:read",
        marks=({96: b"\xa0\xc0"}, {96: b"\xc0\xa0"}),
    ),
    Format(
        name="MRC",
        endings=(".mrc", ".mrcs", ".map", ".rec", ".st", ".ali"),
        reader="instruments.electron:read",
        marks=({208: b"MAP"},),
        may_lack_mark=True,
        may_be_packed=True,
    ),
)
#: For what none of those reads. These are the endings for which napari is offered it.
BIOIO = Format(
    name="bioio",
    endings=(".oir", ".vsi", ".zvi", ".lof", ".xlef", ".sldy", ".nd", ".ics", ".dm3", ".dm4"),
    reader="through_bioio:read",
)
#: In the order in which they are offered.
WRITERS = sorted((w for own in FORMATS for w in own.writers), key=lambda w: w is not OME_TIFF)


def header_of(path: Path) -> Path:
    """The file to read from, when either of a pair is named."""
    for own in FORMATS:
        header = own.pair and beside(path, *own.pair[::-1])
        # In electron microscopy, a .rec is an MRC file, and a .par lists particles.
        if header and (own.may_lack_mark or own.has_mark(_start(header))):
            return header
    return path


def _start(path: Path) -> bytes:
    with unpacked(path) as file:
        return bytes(file.read(START))


def format_to_read(path: Path) -> Format:
    """By a file's first bytes, or else its name; by what a folder holds. Or a ValueError."""
    if path.is_dir():
        if found := next((own for own in FORMATS if own.is_folder(path)), None):
            return found
        if has_plugin_for(path):
            return BIOIO
        raise InputError("it holds no image: it is no Zarr store, and has no DICOM or TIFF.")
    if index_of(path):
        return NDTIFF
    if not (start := _start(path)):
        raise InputError("the file is empty.")
    named = [own for own in FORMATS if path.name.lower().endswith(own.all_endings)]
    marked = [own for own in (*named, *FORMATS) if own.has_mark(start)]
    # A DICOM file may be a TIFF as well, whatever its name.
    marked.sort(key=lambda own: own.name != "DICOM")
    if not (found := next(iter(marked + [own for own in named if own.may_lack_mark]), None)):
        if has_plugin_for(path):
            return BIOIO
        raise (NoImage if any(own.may_be_no_image for own in named) else InputError)(
            f"it is not {_either([own for own in FORMATS if own.endings])}, or its header is "
            "cut off. Other formats are read if bioio and a plugin for them are installed, as "
            "by pip install bioio bioio-bioformats; or export it as OME-TIFF."
        )
    if is_packed(path) and not found.may_be_packed:
        raise InputError(f"it is {found.name}, but is compressed as a whole; unpack it.")
    return found


def _either(formats: list[Format]) -> str:
    return join_words([own.name for own in formats], "or")
