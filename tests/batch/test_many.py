"""`segment_many` and the worker pools, including workers that crash."""

import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import generated
import numpy as np
import pytest
from crashing_jobs import CrashOnce, square_or_crash
from platforms import IS_WINDOWS, KILL, needs_local_cluster

import meshseg
from meshseg import MeshsegError, UsageError
from meshseg._batch.running import run_all
from meshseg._batch.workers import WorkerPool
from meshseg._cli import main


def ellipsoids(count):
    vertices, faces = generated.sphere(2)
    return [(vertices * (1, 1 + i / 4, 2), faces) for i in range(count)]


def process_pool():
    return ProcessPoolExecutor(2, get_context("spawn"))


def thread_pool():
    return ThreadPoolExecutor(2)


@pytest.mark.parametrize("make_pool", [thread_pool, process_pool])
def test_any_executor_gives_the_same_labels_and_a_bad_input_stops_nothing(make_pool):
    shapes = ellipsoids(3)
    with make_pool() as executor:
        results = meshseg.segment_many(
            [*shapes, "missing.obj"], 3, method="kmeans", executor=executor
        )
    for shape, result in zip(shapes, results):
        assert np.array_equal(result.labels, meshseg.segment(shape, 3, method="kmeans").labels)
    assert isinstance(results[3], MeshsegError) and "missing.obj" in str(results[3])


@pytest.mark.parametrize(
    "make_pool", [lambda: WorkerPool(2), process_pool], ids=["ours", "standard"]
)
def test_a_job_that_kills_its_worker_fails_alone(make_pool):
    with make_pool() as executor:
        outcomes = dict(run_all(square_or_crash, [1, 2, -1, 3, 4, 5], executor))
    assert f"worker process {'died' if IS_WINDOWS else 'was killed'}" in str(outcomes.pop(2))
    assert outcomes == {0: 1, 1: 4, 3: 9, 4: 16, 5: 25}


def test_a_worker_that_dies_once_loses_nothing(tmp_path):
    with WorkerPool(1) as executor:
        assert executor.submit(CrashOnce(tmp_path / "died")).result() == "survived"


def test_invalid_arguments_are_refused_before_any_work():
    with pytest.raises(UsageError, match="no option colour"):
        meshseg.segment_many([], colour=1)
    with pytest.raises(UsageError, match="a list of inputs"):
        meshseg.segment_many("horse.obj")


@needs_local_cluster
def test_a_cluster_finishes_although_a_worker_is_killed_midway(tmp_path, monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    shapes = ellipsoids(24)
    for number, shape in enumerate(shapes):
        meshseg.save(shape, tmp_path / "in" / f"{number}.ply")
    (tmp_path / "in" / "bad.obj").write_text("f 1 2 3\n")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as background,
    ):
        monkeypatch.chdir(tmp_path)  # the workers keep their own current folder
        victim = next(iter(client.run(os.getpid).values()))

        def kill_midway():
            deadline = time.monotonic() + 120
            while not any(Path("out").glob("*.seg")) and time.monotonic() < deadline:
                time.sleep(0.002)
            os.kill(victim, KILL)
            return len(list(Path("out").glob("*.seg")))

        finished_at_kill = background.submit(kill_midway)
        command = ["segment", "in", "-k", "4", "--method", "kmeans", "-o", "out/{name}.seg"]
        assert main([*command, "--scheduler", cluster.scheduler_address]) == 1
        assert finished_at_kill.result() < len(shapes)
        executor = client.get_executor()
        returned = meshseg.segment_many(shapes[:2], 4, method="kmeans", executor=executor)
    assert "24 done, 0 skipped, 1 failed" in capsys.readouterr().out
    for number, shape in enumerate(shapes):
        expected = meshseg.segment(shape, 4, method="kmeans").labels
        assert np.array_equal(np.loadtxt(f"out/{number}.seg"), expected)
        assert number >= 2 or np.array_equal(returned[number].labels, expected)
