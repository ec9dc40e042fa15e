"""A real cluster of two worker processes on loopback."""

import os
import signal
import time

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from scenes import blobs, counts

from napari_tv_restore import io
from napari_tv_restore._system import stopping


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=True, **options) as local:
        yield local


@pytest.mark.parametrize(("ending", "kill"), [("ome.zarr", False), ("ome.tif", True)])
def test_a_cluster_matches_threads(ending, kill, cluster, cli, stack, tmp_path):
    stack(shape=(24, 64, 64))
    marker = tmp_path / "killed"

    class DiePartWay(WorkerPlugin):
        written = 0

        def transition(self, key, start, finish, **_):
            self.written += finish == "memory" and "store_chunk" in str(key)
            if self.written == 3 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    cli("run", "in.tif", "-o", f"threads.{ending}", "--workers", 1)
    if kill:
        with Client(cluster) as client:
            client.register_plugin(DiePartWay())
    cli("run", "in.tif", "-o", f"cluster.{ending}", "--scheduler", cluster.scheduler_address)
    assert marker.exists() == kill
    assert np.array_equal(io.read(f"cluster.{ending}").data, io.read(f"threads.{ending}").data)
    assert any("store_chunk" in name for name in cluster.scheduler.task_prefixes)


def test_a_coupled_movie_on_a_cluster(cluster, cli):
    io.write(io.Image(counts(np.stack([blobs((32, 32))] * 130)), "TYX"), "in.tif")
    cli("run", "in.tif", "-o", "threads.tif", "--couple")
    cli(
        "run",
        "in.tif",
        "-o",
        "cluster.tif",
        "--couple",
        "--scheduler",
        cluster.scheduler_address,
    )
    assert io.read("cluster.tif").recipe.channels[0].coupling
    np.testing.assert_allclose(
        *(io.read(f"{n}.tif").data for n in ("cluster", "threads")), atol=1e-3
    )


class Cancelled(Exception): ...


def slow_ones(count, log):
    """Each chunk notes which process computed it."""

    def chunk(values, block_id=None):
        (log / f"{block_id[0]}-{os.getpid()}").touch()
        time.sleep(0.05)
        return values

    log.mkdir()
    ones = da.ones((count, 8, 8), chunks=(1, 8, 8))
    return io.Image(ones.map_blocks(chunk, meta=np.empty((0,) * 3)), "ZYX")


def wait_until_idle(client):
    deadline = time.monotonic() + 30
    while any(client.run(lambda dask_worker: len(dask_worker.state.executing)).values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_cancelled_write_stops_on_the_workers(cluster, tmp_path):
    def cancel(fraction):
        if fraction > 0.02:
            raise Cancelled

    with Client(cluster) as client:
        with pytest.raises(Cancelled):
            io.write(slow_ones(200, tmp_path / "log"), tmp_path / "a.zarr", progress=cancel)
        wait_until_idle(client)
    assert len(list((tmp_path / "log").iterdir())) < 100
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_a_cancelled_block_stops_part_way(cluster, tmp_path):
    def endless(values):
        with stopping.as_cluster_task():
            (tmp_path / "begun").touch()
            for _ in range(6000):
                stopping.check_stop()
                time.sleep(0.01)
        return values

    def cancel(_):
        if (tmp_path / "begun").exists():
            raise Cancelled

    data = da.ones((8, 8)).map_blocks(endless, meta=np.empty((0, 0)))
    with Client(cluster) as client:
        with pytest.raises(Cancelled):
            io.write(io.Image(data, "YX"), tmp_path / "a.tif", progress=cancel)
        wait_until_idle(client)


@pytest.mark.parametrize("when", [0.5, 1])
def test_a_lost_worker_costs_only_the_chunks_in_hand(when, cluster, tmp_path):
    def kill(fraction):
        if fraction >= when and victims:
            time.sleep(0.2)  # Its finished chunks wait to be counted.
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
            time.sleep(0.3)

    with Client(cluster) as client:
        client.wait_for_workers(2)
        victims = [min(client.run(os.getpid).values())]
        io.write(slow_ones(120, tmp_path / "log"), tmp_path / "a.tif", progress=kill)
        client.wait_for_workers(2)
    assert not victims and (io.read(tmp_path / "a.tif").data == 1).all()
    assert len(list((tmp_path / "log").iterdir())) < 140
