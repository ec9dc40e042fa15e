"""Make the page for results that are there already."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .. import io
from .._errors import InputError
from ..io.folders import DIFFERENCE, NOISE, is_zarr, remembering
from ..io.reading import stem
from .ledger import NAME, Ledger, tally
from .page import write_page
from .search import find_images


@remembering()
def review_results(source: Path, page: Path | None = None) -> tuple[Path, list[str]]:
    """Write the page for a folder or for one result, by default beside the results.

    Give where it is, and what is to be said of the results together.
    """
    is_folder = source.is_dir() and not is_zarr(source)
    ledger = Ledger(source if is_folder else source.parent)
    for path, images in _read_results(source):
        for series, image in enumerate(images, 1):
            ledger.add_result(Path(image.source or path), path, series, image)
    if not ledger.rows:
        raise InputError(f"{source} holds no result of tv-restore.")
    ledger.flag_oddities()
    rows = ledger.rows + (ledger.list_earlier_failures() if is_folder else [])
    page = page or ledger.folder / f"{NAME if is_folder else stem(source) + '-report'}.html"
    return write_page(page, ledger.folder, rows), [
        *ledger.remarks(),
        f"Results: {tally(rows)}.",
    ]


def _read_results(source: Path) -> Iterator[tuple[Path, list[io.Image]]]:
    """Read each image under a path lazily, but for the files that go with a result."""
    for path, _ in find_images(source, source / NAME, [], stacks=False):
        with suppress(InputError, OSError):
            images = io.read_all(path, lazy=True)
            if (
                path == source
                or images[0].source
                or not stem(path).endswith((DIFFERENCE, NOISE))
            ):
                yield path, images
