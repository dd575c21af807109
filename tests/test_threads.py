"""Jobs run concurrently, return in order, and fail cleanly."""

import threading

import pytest

from meshseg._threads import parallel_map, run_concurrently


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")


def test_results_keep_the_order_of_the_jobs_even_when_nested():
    def row(n):
        return parallel_map(lambda m: n * m, range(5))

    assert parallel_map(row, range(40)) == [[n * m for m in range(5)] for n in range(40)]


def test_jobs_run_at_the_same_time():
    barrier = threading.Barrier(3, timeout=30)
    assert sorted(run_concurrently(*[barrier.wait] * 3)) == [0, 1, 2]


def test_the_error_of_the_first_failing_job_is_raised_and_no_thread_is_left():
    def work(n):
        if n >= 7:
            raise IndexError(n)

    before = threading.active_count()
    with pytest.raises(IndexError, match=r"^7$"):
        parallel_map(work, range(100))
    assert threading.active_count() == before
