"""Whatever has happened to the cache, a kernel gives the right answer."""

import errno
import runpy

import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """
from napari_tv_restore.solve.jit import kernel

@kernel
def halved(x):
    return x // 2
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Use the kernel as a new process would. Give how many of its two forms were loaded."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "module.py").write_text(SOURCE)

    def start():
        halved = runpy.run_path(str(tmp_path / "module.py"), run_name="runpy")["halved"]
        assert (repr(halved(7)), repr(halved(9.0))) == ("3", "4.0")
        return halved.stats.cache_hits.total()

    return start


def emptied(contents):
    return [b""] * len(contents)


def garbled(contents):
    return [
        c[: len(c) // 2] + bytes(x ^ 1 for x in c[len(c) // 2 :][:40]) + c[len(c) // 2 + 40 :]
        for c in contents
    ]


def swapped(contents):
    return contents[::-1]


@pytest.mark.parametrize(
    ("kind", "damage"),
    [("nbi", emptied), ("nbc", emptied), ("nbc", garbled), ("nbc", swapped)],
)
def test_a_damaged_cache_is_mended(kind, damage, start, tmp_path):
    assert (start(), start()) == (0, 2)
    files = sorted(tmp_path.rglob(f"*.{kind}"))
    for file, content in zip(files, damage([f.read_bytes() for f in files]), strict=True):
        file.write_bytes(content)
    assert (start(), start()) == (0, 2)


def test_a_kernel_is_compiled_again_when_its_helpers_change(start, monkeypatch):
    assert (start(), start()) == (0, 2)
    monkeypatch.setattr("napari_tv_restore.solve.kernel_cache._helpers", lambda: 1)
    assert (start(), start()) == (0, 2)


def test_a_full_disk_only_costs_time(start, monkeypatch):
    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert (start(), start()) == (0, 0)
