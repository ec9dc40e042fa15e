"""Make a file or folder appear only once it is complete, whatever else runs or dies.

Beside each output that is being written lies a hidden folder, with a lock and a `Workspace`.
The lock turns a second run away. Some network drives have no locks; there the second run
clears the first one's workspace, and the first fails, so a mix of the two is never published.
"""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from filelock import BaseFileLock

UNFINISHED = ".tv-restore-unfinished"
#: Seconds to wait for a virus scanner or a thumbnail to let go of a file.
BRIEFLY = 2.0
#: Seconds to wait for another run, which may have been cancelled and be about to end.
PATIENCE = 8.0


@dataclass(frozen=True)
class Workspace:
    """One run's own folder for one output. It can be sent to other processes."""

    output: Path
    folder: Path

    @property
    def new(self) -> Path:
        """The path to write to."""
        return self.folder / "new"

    @property
    def old(self) -> Path:
        """Where an earlier output waits while a folder takes its place."""
        return self.folder / "old"

    def create(self) -> None:
        """Make the folder, with a mark that shows it to be untouched."""
        self.folder.mkdir(parents=True)
        (self.folder / "mine").touch()

    def check(self) -> None:
        """Raise if it has been cleared. Zarr would not notice: it makes its folders anew."""
        if not (self.folder / "mine").exists():
            self.clear()
            with suppress(OSError):
                self.folder.parent.rmdir()
            raise FileNotFoundError(
                f"The unfinished {self.output} is gone: another run has taken it over, "
                "it was deleted, or a worker does not share that folder."
            )

    def clear(self) -> None:
        """Delete the folder, after putting back an earlier output that still waits in it."""
        if os.path.lexists(self.old) and not os.path.lexists(self.output):
            self.old.rename(self.output)
        doomed = self.folder
        with suppress(OSError):  # So that no run can publish what is half deleted.
            (doomed / "mine").unlink(missing_ok=True)
            doomed = doomed.rename(doomed.with_name(secrets.token_hex(4)))
        shutil.rmtree(doomed, ignore_errors=True)


def hidden_folder(output: Path) -> Path:
    """Give the folder for an output's lock and workspaces.

    Its name follows from the output's, so the next run finds what a killed run left.
    """
    return output.with_name(f".{sha256(os.fsencode(output.name)).hexdigest()[:16]}{UNFINISHED}")


_held: ContextVar[tuple[Workspace, ...]] = ContextVar("held", default=())


@contextmanager
def claim_output(output: Path, patience: float | None = None) -> Iterator[Workspace]:
    """Keep other runs from writing `output`. Inside, claiming it again costs nothing.

    It waits `patience` seconds for another run to end, and then raises.
    """
    if not output.parent.is_dir():
        raise FileNotFoundError(f"The folder {output.parent} does not exist.")
    output = output.absolute()
    for workspace in _held.get():
        if workspace.output == output:
            yield workspace
            return
    hidden = hidden_folder(output)
    with _hold_lock(output, PATIENCE if patience is None else patience):
        for left in hidden.iterdir():
            if left.is_dir():
                Workspace(output, left).clear()
            elif left.name != "lock":
                left.unlink(missing_ok=True)
        workspace = Workspace(output, hidden / secrets.token_hex(4))
        token = _held.set((*_held.get(), workspace))
        try:
            workspace.create()
            yield workspace
        finally:
            _held.reset(token)
            workspace.clear()


@contextmanager
def _hold_lock(output: Path, patience: float) -> Iterator[None]:
    """Lock an output against other runs, waiting up to `patience` seconds.

    The system frees the lock when its process dies, so a killed run blocks no other.
    """
    import filelock

    path = hidden_folder(output) / "lock"
    lock = filelock.FileLock(path, fallback_to_soft=False)
    deadline = time.monotonic() + patience
    while not _try_lock(lock, output):
        if time.monotonic() > deadline:
            raise FileExistsError(f"Another run is writing {output}.")
        time.sleep(0.05)
    try:
        yield
    finally:
        with suppress(OSError):  # While it is held, or the next run might lock a dead file.
            path.unlink()
        lock.release()
        with suppress(OSError):
            if os.name == "nt":  # It deletes only a file that nobody has open.
                path.unlink(missing_ok=True)
            path.parent.rmdir()


def _try_lock(lock: "BaseFileLock", output: Path) -> bool:
    """Tell whether this run may go on: it has taken the lock, or the drive has none."""
    try:
        hidden_folder(output).mkdir()
    except FileExistsError:
        pass
    except OSError as error:  # Named by what the user asked for.
        raise OSError(error.errno, error.strerror, str(output)) from None
    try:
        lock.acquire(blocking=False)
    except (TimeoutError, FileNotFoundError):  # Another run holds it, or is tidying up.
        return False
    except (OSError, NotImplementedError):
        pass
    return True


@contextmanager
def publish_output(path: Path) -> Iterator[Path]:
    """Give a hidden path to write to, which replaces `path` if no error is raised."""
    with publish_outputs([path]) as (workspace,):
        yield workspace.new


@contextmanager
def publish_outputs(paths: Sequence[Path]) -> Iterator[list[Workspace]]:
    """Give a workspace for each path, and publish them all if no error is raised.

    The first appears last, so it vouches for the others.
    """
    with ExitStack() as claims:
        waiting = [claims.enter_context(claim_output(path)) for path in paths]
        yield list(waiting)
        for workspace in waiting:
            _flush(workspace.new)
        while waiting:
            try:
                _publish(waiting[-1])
            except PermissionError as error:  # Hours of work may be in them.
                kept = " and ".join(_keep_aside(each).name for each in waiting)
                raise PermissionError(
                    f"Cannot replace {waiting[-1].output}, which another program may have "
                    f"open. What was written is kept beside it, as {kept}."
                ) from error
            waiting.pop()


def _flush(path: Path) -> None:
    """Force a file, or all in a folder, onto the disk.

    Otherwise a power cut could leave the new name there without its content.
    """
    paths = path.rglob("*") if path.is_dir() else [path]
    for file_path in filter(Path.is_file, paths):
        with file_path.open("r+b") as file:
            try:
                os.fsync(file.fileno())
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
                    raise


def _publish(workspace: Workspace) -> None:
    """Move what was written to its output's place."""
    workspace.check()
    new, output = workspace.new, workspace.output
    if output.is_dir() or (new.is_dir() and output.exists()):
        _move(output, workspace.old)  # A folder cannot be replaced in one step.
    _move(new, output)


def _move(source: Path, target: Path) -> None:
    """Rename a path, and retry briefly: Windows refuses while either of them is open."""
    deadline = time.monotonic() + BRIEFLY
    while True:
        try:
            source.replace(target)
            return
        except PermissionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def _keep_aside(workspace: Workspace) -> Path:
    """Move what was written to a free name beside its output, and give that path."""
    output = workspace.output
    names = (output.with_name(f"new{n if n > 1 else ''}_{output.name}") for n in count(1))
    free = next(name for name in names if not os.path.lexists(name))
    _move(workspace.new, free)
    return free
