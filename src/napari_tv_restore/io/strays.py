"""What operating systems, file servers and editors leave among a user's files."""

import re
from pathlib import Path

_STRAY = re.compile(
    r"""
      \.(?!z(attrs|group|array|metadata)$).*      # Hidden files, except Zarr's own.
    | __MACOSX | Icon\r | Network\ Trash\ Folder | Temporary\ Items         # macOS
    | (eh)?Thumbs\.db | desktop\.ini | ~\$.* | .*[:\uf03a]Zone\.Identifier  # Windows
    | \$RECYCLE\.BIN | RECYCLER | System\ Volume\ Information
    | lost\+found                                                           # Linux
    | @eaDir | @Recycle | @Recently-Snapshot | \#recycle | \#snapshot | ~snapshot  # Servers
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


def is_stray(name: str) -> bool:
    return bool(_STRAY.fullmatch(name))


def entries(folder: Path) -> list[Path]:
    """All else that is in a folder, sorted."""
    return sorted(entry for entry in folder.iterdir() if not is_stray(entry.name))
