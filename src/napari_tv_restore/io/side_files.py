"""The files that go with a NIfTI under its name: its gradient table, and its BIDS record."""

from pathlib import Path

from .image import Image, length

ENDINGS = (".bval", ".bvec", ".bvals", ".bvecs", ".json")


def _beside(path: Path, ending: str) -> Path:
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return bare.with_suffix(ending)


def read_side_files(path: Path) -> dict[str, bytes]:
    """The content of each, by its ending."""
    files = {ending: _beside(path, ending) for ending in ENDINGS}
    return {ending: file.read_bytes() for ending, file in files.items() if file.is_file()}


def pending_side_files(image: Image, path: Path) -> dict[Path, bytes]:
    """Those that are not yet beside `path`, if they still describe the image's volumes.

    Raises FileExistsError if another file has such a name, unless it goes with the image that
    is being replaced.
    """
    stored = image.nifti_header.get_data_shape() if image.nifti_header else ()
    if (*stored, 1, 1, 1, 1)[3] != length(image, "T"):
        return {}
    wanted = {}
    for ending, content in image.side_files.items():
        file = _beside(path, ending)
        if file.is_file() and file.read_bytes() == content:
            continue
        if file.exists() and not (file.is_file() and path.exists()):
            raise FileExistsError(
                f"{file} is in the way of the side file for {path.name}; move it, or choose "
                "another name."
            )
        wanted[file] = content
    return wanted
