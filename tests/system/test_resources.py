"""Limits and surroundings that other machines have."""

import os
import subprocess
import sys

import pytest

from napari_tv_restore import _system
from napari_tv_restore._system import cgroups, resources

GB = 10**9
JOB = "slurm/uid_5/job_7"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def lay(memberships, files):
        for name, text in {"memberships": memberships, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(cgroups, "MEMBERSHIPS", tmp_path / "memberships")
        monkeypatch.setattr(cgroups, "ROOT", tmp_path)
        monkeypatch.setattr(resources, "read_groups", resources.read_groups.__wrapped__)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
        return _system.machine_memory(), _system.available_memory(), _system.usable_cores()

    memory = type("Memory", (), {"total": 256 * GB, "available": 100 * GB})
    monkeypatch.setattr("psutil.virtual_memory", lambda: memory)
    return lay


def test_version_2_obeys_every_group_above_its_own(groups):
    files = {
        f"{JOB}/step/memory.max": "max",
        f"{JOB}/step/cpu.max": "max 100000",
        f"{JOB}/memory.max": 9 * GB,
        f"{JOB}/memory.high": 8 * GB,
        f"{JOB}/memory.current": 7 * GB,
        f"{JOB}/memory.stat": f"anon {2 * GB}\nactive_file {GB}\ninactive_file {4 * GB}",
        "slurm/cpu.max": "250000 100000",
        "slurm/uid_5/job_8/memory.max": GB,
    }
    assert groups(f"0::/{JOB}/step", files) == (8 * GB, 6 * GB, 3)


def test_version_1_has_a_tree_for_each_resource(groups):
    files = {
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        f"memory/{JOB}/memory.limit_in_bytes": 4 * GB,
        f"memory/{JOB}/memory.usage_in_bytes": 3 * GB,
        f"memory/{JOB}/memory.stat": f"inactive_file 0\ntotal_inactive_file {2 * GB}",
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/own/cpu.cfs_quota_us": 50000,
        "cpu,cpuacct/own/cpu.cfs_period_us": 100000,
    }
    memberships = f"5:memory:/{JOB}\n3:cpu,cpuacct:/own\n1:name=systemd:/a:b\n0::/"
    assert groups(memberships, files) == (4 * GB, 3 * GB, 1)


def test_a_container_sees_its_own_group_as_the_root(groups):
    assert groups("0::/docker/abc", {"memory.max": 2 * GB}) == (2 * GB, 2 * GB, 64)


def test_without_groups_the_whole_machine_counts(groups):
    assert groups("", {}) == (256 * GB, 100 * GB, 64)


def python(code, folder, **environment):
    options = {"cwd": folder, "env": os.environ | environment, "input": "", "text": True}
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, **options)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.split()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_limit_on_the_address_space_counts(tmp_path):
    code = (
        "import resource; from napari_tv_restore._system import available_memory\n"
        "resource.setrlimit(resource.RLIMIT_AS, (10**9, -1)); print(available_memory())"
    )
    assert 0 < int(python(code, tmp_path)[0]) < GB


def test_every_format_is_written_without_a_home(tmp_path):
    (home := tmp_path / "home").touch()  # Not even root can make a folder inside a file.
    code = (
        "import numpy as np; from napari_tv_restore import io\n"
        "for name in ('a.ome.tif', 'a.tif', 'a.nii.gz', 'a.zarr'):\n"
        "    io.write(io.Image(np.ones((8, 8)), 'YX'), name); print(io.read(name).data.sum())"
    )
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(home))
    assert python(code, tmp_path, **homes) == ["64.0"] * 4
