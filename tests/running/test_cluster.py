"""On a real cluster of two processes, the result is the serial one."""

import os
import signal
import socket

import known
import numpy as np
import psutil
import pytest
import xarray as xr
from months import STACK

import shreg
from shreg.cli import main
from shreg.running import cluster as ours
from shreg.running.cluster import Part, map_parts
from shreg.running.threads import threads
from shreg.surveys import tracks

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    with ours._local(2) as started:
        yield started


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as joined:
        joined.wait_for_workers(2)
        yield joined


@pytest.fixture(scope="module")
def track():
    random = np.random.default_rng(0)
    lat, lon = np.degrees(np.arcsin(random.uniform(-0.99, 0.99, 4000))), random.uniform(0, 360, 4000)
    radius = known.RADIUS + random.uniform(300e3, 320e3, 4000)
    design, index = known.design_matrix("sgg", 12, lat, lon, radius)
    coords = {"lat": ("obs", lat), "lon": ("obs", lon), "radius": ("obs", radius, {"units": "m"})}
    data = known.noisy(
        xr.DataArray(design @ known.kaula(12)[index], coords, "obs", "g", {"units": "E"}), 0.05
    )
    data[[17, 3000]] = 9
    return data


@pytest.fixture(scope="module")
def serial(track):
    assert ours.active_client() is None
    return {"track": shreg.invert(track, lmax=12, robust=True), "stack": shreg.invert(STACK)}


def assert_same(result, expected):
    # The spectrum and the errors come from iterations that stop early, at a step that rounding can move.
    for name, limit in {
        "coefficients": 1e-6,
        "geoid_height": 1e-6,
        "noise": 1e-5,
        "geoid_height_std": 1e-4,
    }.items():
        assert abs(result[name] - expected[name]).max() <= limit * abs(expected[name]).max()


def killing_once(data, dim, flag):
    """The worker that first loads the third chunk dies at once."""

    def load(block, block_id=None):
        if block_id[0] == 2 and not os.path.exists(flag):  # noqa: PTH110
            open(flag, "w").close()  # noqa: PTH123
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    chunks = data.chunk({dim: data.sizes[dim] // 4})
    return chunks.copy(data=chunks.data.map_blocks(load, meta=data.values[:0]))


@pytest.mark.parametrize("source", ["memory", "file", "chunks"])
def test_the_pass_over_the_points_runs_on_the_workers(serial, client, track, source, monkeypatch, tmp_path):
    monkeypatch.setattr(tracks, "PART", 700)
    track.to_netcdf(tmp_path / "track.nc")
    with xr.open_dataarray(tmp_path / "track.nc") as on_disk, distributed.get_task_stream(client) as stream:
        result = shreg.invert(
            {"memory": track, "file": on_disk, "chunks": track.chunk(500)}[source], lmax=12, robust=True
        )
    assert_same(result, serial["track"])
    assert sorted(result.blunder_index) == [17, 3000]
    assert any("_added" in str(task["key"]) for task in stream.data)


def test_a_stack_in_memory_uses_the_active_client(serial, client):
    with distributed.get_task_stream(client) as stream:
        result = shreg.invert(STACK)
    assert result.coefficients.chunks is None
    assert stream.data
    assert_same(result, serial["stack"])


def test_a_task_uses_one_thread(client):
    def counts(_):
        from threadpoolctl import threadpool_info

        return threads(), *(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")

    assert {count for found in map_parts(counts, [Part(1, abs), Part(2, abs)], "") for count in found} == {1}


def test_the_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = {
        each.laddr.ip
        for process in processes
        for each in process.net_connections()
        if each.status == "LISTEN"
    }
    assert listening == {"127.0.0.1"}


def test_the_command_joins_a_scheduler_or_starts_workers(serial, cluster, tmp_path):
    STACK.to_netcdf(tmp_path / "year.nc")
    for flags in (["--scheduler", cluster.scheduler_address], ["--workers", "2"]):
        assert main(["invert", str(tmp_path / "year.nc"), "-o", str(tmp_path / "out.nc"), *flags]) == 0
        assert_same(xr.load_dataset(tmp_path / "out.nc"), serial["stack"])
    assert ours.active_client() is None


@pytest.mark.parametrize("kind", ["track", "stack"])
def test_a_worker_is_killed_part_way(serial, client, track, kind, tmp_path):
    flag = str(tmp_path / "killed")
    if kind == "track":
        result = shreg.invert(killing_once(track, "obs", flag), lmax=12, robust=True)
    else:
        shreg.invert(killing_once(STACK, "time", flag)).shreg.save(tmp_path / "out.nc")
        result = xr.load_dataset(tmp_path / "out.nc")
    assert (tmp_path / "killed").exists()
    assert_same(result, serial[kind])


def test_an_unreachable_scheduler_gets_a_clear_error(monkeypatch):
    monkeypatch.setattr(ours, "PATIENCE", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(shreg.InputError, match="No Dask scheduler answers"):
            shreg.invert(STACK, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    with pytest.raises(shreg.InputError, match="only one"):
        shreg.invert(STACK, workers=2, scheduler="x")
    with pytest.raises(shreg.InputError, match="1 or more"):
        shreg.invert(STACK, workers=0)
