"""Every file format. A new one is a file with its reader, and a record here.

What a file is taken for, which files a batch picks up, and the refusal of an unknown one all
follow from these records. napari.yaml repeats their endings, and a test holds it to them.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from .._errors import ReadError, join_words
from .damage import NoImage, blame_file
from .dicom.read import holds_dicom
from .folders import is_zarr, remembered
from .image import Image
from .raw import is_packed, read_start
from .through_bioio import has_plugin_for
from .tiff.folder import planes_in
from .tiff.ndtiff import index_of

#: How many of a file's first bytes hold the marks of every format.
MARK_BYTES = 544
PACKINGS = ("", ".gz", ".bz2")
#: Those that are not installed by the name under which they are imported.
_PACKAGES = {"nrrd": "pynrrd"}


def load_function(name: str) -> Callable[..., Any]:
    """Import a function that a record names as "module:function", within `io`."""
    return resolve_name(f"{__package__}.{name}")


@dataclass(frozen=True, kw_only=True)
class Writer:
    """A format that can be written."""

    #: As a file dialog shows it.
    name: str
    endings: tuple[str, ...]
    #: As "module:function" within `io`. function(path, image, dtype) lays out the file, and
    #: gives the image in the file's order of axes and an array to store its pixels in.
    creator: str
    #: Whether that function takes, and gives, a list of each.
    holds_several: bool = False


@dataclass(frozen=True, kw_only=True)
class Format:
    """A format that can be read, and how its files are recognised."""

    name: str
    #: How the names of its files end, in lower case.
    endings: tuple[str, ...]
    #: As "module:function" within `io`; function(path) gives a list of lazy images. The module
    #: is loaded only for a file that needs it, so its library may be absent.
    reader: str
    #: Any one of these marks a file as being of this format. Each gives bytes by their offset.
    marks: tuple[dict[int, bytes], ...] = ()
    #: Whether some of its files have no mark, and are known only by their ending.
    may_lack_mark: bool = False
    #: Whether a file may be compressed as a whole, by gzip or bzip2.
    may_be_packed: bool = False
    #: Whether a folder is an image of this format.
    is_folder: Callable[[Path], object] = lambda _: False
    #: The endings of a header and of the file beside it that holds its pixels.
    pair: tuple[str, str] | None = None
    #: As "module:function", if an image may be several files; function(path) lists them.
    lister: str | None = None
    #: Whether the reader takes the name of one series as well, and looks no further than it.
    reads_by_name: bool = False
    #: Whether its files often hold something other than an image.
    may_be_no_image: bool = False
    #: Whether napari's own reader does as well, so that offering ours would only add a prompt.
    left_to_napari: bool = False
    #: How a batch's result for such a file ends, unless the user says.
    result_ending: str = ".ome.tif"

    @property
    def all_endings(self) -> tuple[str, ...]:
        """Its endings, with those of packed files."""
        packings = PACKINGS if self.may_be_packed else ("",)
        return tuple(ending + packing for ending in self.endings for packing in packings)

    def has_mark(self, start: bytes) -> bool:
        """Tell whether a file's first bytes mark it as being of this format."""
        return any(
            all(start.startswith(part, offset) for offset, part in mark.items())
            for mark in self.marks
        )

    def read(self, path: Path, name: str = "") -> list[Image]:
        """Read a file's images lazily. `name` is that of the one that is wanted, if any."""
        try:
            read = load_function(self.reader)
            return read(path, name) if self.reads_by_name else read(path)
        except ImportError as error:
            module = str(error.name).partition(".")[0]
            if module == "napari_tv_restore":
                raise
            package = _PACKAGES.get(module, module)
            raise ReadError(
                f"it needs the {package} package. In napari, install that by name under "
                f"Plugins > Install/Uninstall Plugins; or run: pip install {package}. In the "
                'checkout, pip install ".[instruments]" gets the readers of all makers.'
            ) from error

    def list_files(self, path: Path) -> list[Path]:
        """List all the files that reading this one reads."""
        if self.lister:
            return load_function(self.lister)(path)
        pixels = _find_partner(path, *self.pair) if self.pair else None
        return [path, pixels] if pixels else [path]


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
NIFTI = Writer(name="NIfTI", endings=(".nii.gz", ".nii"), creator="medical.nifti:create_nifti")
#: In the order in which they are offered.
WRITERS = (OME_TIFF, OME_ZARR, IMAGEJ, NIFTI)

#: It may begin with a block of the user's own, as MATLAB's files do.
_HDF5 = {0: b"\x89HDF\r\n"}, {512: b"\x89HDF\r\n"}
#: The results of MRI and CT are NIfTI, which keeps their orientation.
_medical_format = partial(Format, result_ending=".nii.gz")
NDTIFF = Format(
    name="NDTiff",
    endings=(),
    reader="tiff.ndtiff:read",
    lister="tiff.ndtiff:list_files",
    is_folder=index_of,
)

#: The first that fits is taken. Of those that share a mark, one whose ending fits comes first.
FORMATS = (
    Format(
        name="OME-Zarr",
        endings=(".zarr",),
        reader="ome.zarr:read_zarr",
        is_folder=is_zarr,
        result_ending=".ome.zarr",
    ),
    _medical_format(
        name="DICOM",
        endings=(".dcm", ".ima"),
        reader="dicom.read:read_dicom",
        marks=({128: b"DICM"},),
        may_lack_mark=True,
        is_folder=holds_dicom,
    ),
    NDTIFF,
    Format(
        name="TIFF",
        endings=(".tif", ".tiff", ".tf8", ".btf", ".lsm", ".stk"),
        reader="tiff.folder:read_file_or_folder",
        marks=({0: b"II*\0"}, {0: b"MM\0*"}, {0: b"II+\0"}, {0: b"MM\0+"}),
        lister="tiff.pixels:list_members",
        is_folder=planes_in,
        reads_by_name=True,
    ),
    Format(
        name="PNG",
        endings=(".png",),
        reader="plain:read_png",
        marks=({0: b"\x89PNG"},),
    ),
    Format(
        name="JPEG",
        endings=(".jpg", ".jpeg"),
        reader="plain:read_jpeg",
        marks=({0: b"\xff\xd8\xff"},),
        left_to_napari=True,
    ),
    Format(
        name="NumPy",
        endings=(".npy",),
        reader="plain:read_npy",
        marks=({0: b"\x93NUMPY"},),
        may_be_no_image=True,
        left_to_napari=True,
    ),
    Format(
        name="HDF5",
        endings=(".h5", ".hdf5", ".hdf"),
        reader="hdf5:read",
        marks=_HDF5,
        reads_by_name=True,
        may_be_no_image=True,
    ),
    Format(name="Imaris", endings=(".ims",), reader="instruments.imaris:read", marks=_HDF5),
    _medical_format(
        name="NIfTI",
        endings=(".nii",),
        reader="medical.nifti:read_nifti",
        marks=({344: b"n+1"}, {4: b"n+2"}),
        may_be_packed=True,
    ),
    _medical_format(
        name="NIfTI or Analyze pair",
        endings=(".hdr", ".img"),
        reader="medical.volumes:read_pair_or_mgz",
        may_lack_mark=True,
        may_be_packed=True,
        pair=(".hdr", ".img"),
        may_be_no_image=True,
    ),
    _medical_format(
        name="MGZ",
        endings=(".mgz", ".mgh"),
        reader="medical.volumes:read_pair_or_mgz",
        may_lack_mark=True,
        may_be_packed=True,
    ),
    _medical_format(
        name="MINC",
        endings=(".mnc",),
        reader="medical.volumes:read_minc",
        marks=({0: b"CDF\x01"}, {0: b"CDF\x02"}, *_HDF5),
        may_be_packed=True,
    ),
    _medical_format(
        name="PAR/REC",
        endings=(".par",),
        reader="medical.volumes:read_parrec",
        marks=({0: b"# === DATA DESCRIPTION FILE"},),
        pair=(".par", ".rec"),
        may_be_no_image=True,
    ),
    _medical_format(
        name="NRRD",
        endings=(".nrrd", ".nhdr"),
        reader="medical.nrrd:read",
        lister="medical.nrrd:list_files",
        marks=({0: b"NRRD000"},),
    ),
    Format(
        name="Olympus OIB or OIF",
        endings=(".oib", ".oif"),
        reader="instruments.olympus:read",
        lister="instruments.olympus:list_files",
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


def _find_partner(path: Path, ending: str, other: str) -> Path | None:
    """Find the file that has the `other` ending instead, in either case, and packed or not."""
    name = re.sub(r"\.(gz|bz2)$", "", path.name, flags=re.IGNORECASE)
    if not name.lower().endswith(ending):
        return None
    spellings = (other.upper(), other) if name[-1].isupper() else (other, other.upper())
    for spelling, packing in product(spellings, PACKINGS):
        partner = path.with_name(name[: -len(ending)] + spelling + packing)
        if partner.is_file():
            return partner
    return None


@blame_file(unless=(PermissionError, FileNotFoundError))
def header_of(path: Path) -> Path:
    """Give the file to read from, when either of a pair is named."""
    for kind in FORMATS:
        header = _find_partner(path, *reversed(kind.pair)) if kind.pair else None
        # In electron microscopy, a .rec is an MRC file, and a .par lists particles.
        if header and (kind.may_lack_mark or kind.has_mark(read_start(header, MARK_BYTES))):
            return header
    return path


@remembered
def _format_of_folder(path: Path) -> Format:
    for kind in FORMATS:
        if kind.is_folder(path):
            return kind
    if has_plugin_for(path):
        return BIOIO
    raise ReadError("it holds no image: it is no Zarr store, and has no DICOM or TIFF.")


@blame_file(unless=(PermissionError, FileNotFoundError))
def format_to_read(path: Path) -> Format:
    """Find a file's format by its first bytes or else its name, and a folder's by its content.

    Raises a ReadError if there is none.
    """
    if path.is_dir():
        return _format_of_folder(path)
    if index_of(path):
        return NDTIFF
    start = read_start(path, MARK_BYTES)
    if not start:
        raise ReadError("the file is empty.")
    by_name = [kind for kind in FORMATS if path.name.lower().endswith(kind.all_endings)]
    fitting = [kind for kind in (*by_name, *FORMATS) if kind.has_mark(start)]
    # A DICOM file may be a TIFF as well, whatever its name.
    fitting.sort(key=lambda kind: kind.name != "DICOM")
    fitting += [kind for kind in by_name if kind.may_lack_mark]
    if fitting:
        kind = fitting[0]
        if is_packed(path) and not kind.may_be_packed:
            raise ReadError(f"it is {kind.name}, but is compressed as a whole; unpack it.")
        return kind
    if has_plugin_for(path):
        return BIOIO
    error = NoImage if any(kind.may_be_no_image for kind in by_name) else ReadError
    names = join_words([kind.name for kind in FORMATS if kind.endings], "or")
    raise error(
        f"it is not {names}, or its header is cut off. Other formats are read if bioio and a "
        "plugin for them are installed, as by pip install bioio bioio-bioformats; or export "
        "it as OME-TIFF."
    )
