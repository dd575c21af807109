"""A process pool in which the death of a worker fails at most one job.

`ProcessPoolExecutor` fails every job when one worker dies, and its workers import the user's main
script again. Here each worker is a plain subprocess, driven by one thread of the parent. The two
exchange pickles over the subprocess's standard input and output.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from meshseg._errors import MeshsegError, handle_sigterm
from meshseg._threads import thread_count

#: Attempts per job. A worker can die for a reason that has nothing to do with its job.
_MAX_ATTEMPTS = 2
#: The exit status of a worker after Ctrl-C or SIGTERM. Its job is not tried again.
_INTERRUPTED_STATUS = 130
#: The exit status of a worker after SIGKILL, which is what the out-of-memory killer sends.
_KILLED_STATUS = -9
#: Seconds that workers get on Windows to remove their temporary files after Ctrl-C. Terminating a
#: process there ends it at once.
_CLEANUP_SECONDS = 2.0 if sys.platform == "win32" else 0.0

#: A worker's program. It first adopts the parent's import path, so that both load the same code.
_WORKER_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from meshseg._batch.workers import serve_jobs; serve_jobs()"
)


class WorkerPool(Executor):
    """An executor whose worker processes start on demand, and are replaced if they die.

    Parameters
    ----------
    count : int
        The number of workers. The available threads are divided equally among them.
    configure_log : callable, optional
        A picklable function that makes a worker print its log. It is called before the first job.
    """

    def __init__(self, count: int, configure_log: Callable[[], Any] | None = None) -> None:
        self._threads, self.configure_log = ThreadPoolExecutor(count), configure_log
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # by the driving thread's ID
        self._is_cancelled = False
        names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
        self._environment = os.environ | dict.fromkeys(names, str(max(1, thread_count() // count)))

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Schedule `fn(*args, **kwargs)`. The function, arguments and result must be picklable."""
        return self._threads.submit(self._run_job, (fn, args, kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Wait for the workers to exit. `cancel_futures` also interrupts the running jobs."""
        self._is_cancelled = cancel_futures
        deadline = time.monotonic() + _CLEANUP_SECONDS
        for process in list(self._processes.values()) if cancel_futures else ():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))
            process.terminate()  # Ctrl-C reaches the workers directly, but SIGTERM does not
        self._threads.shutdown(wait=True, cancel_futures=cancel_futures)
        while self._processes:
            _stop_worker(self._processes.popitem()[1])

    def __exit__(self, exception_type: Any, *details: Any) -> None:
        self.shutdown(cancel_futures=exception_type is not None)

    def _run_job(self, job: tuple[Any, ...]) -> Any:
        """Run a job in the current thread's worker, and retry in a new worker if that one dies."""
        thread_id, request = threading.get_ident(), pickle.dumps(job)
        for _ in range(_MAX_ATTEMPTS):
            try:
                if thread_id not in self._processes:
                    self._start_worker(thread_id)
                succeeded, outcome = _call_worker(self._processes[thread_id], request)
            except (EOFError, OSError, pickle.UnpicklingError):
                status = _stop_worker(self._processes.pop(thread_id))
                if self._is_cancelled or status == _INTERRUPTED_STATUS:
                    break
            else:
                if succeeded:
                    return outcome
                raise outcome
        if status == _KILLED_STATUS:
            raise MeshsegError("its worker process was killed, perhaps for lack of memory")
        raise MeshsegError(f"its worker process died (status {status})")

    def _start_worker(self, thread_id: int) -> None:
        command, pipe = [sys.executable, "-c", _WORKER_PROGRAM], subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=self._environment)
        self._processes[thread_id] = process
        assert process.stdin is not None
        pickle.dump(sys.path, process.stdin)
        if self.configure_log is not None:
            _call_worker(process, pickle.dumps((self.configure_log, (), {})))


def _call_worker(process: subprocess.Popen[bytes], request: bytes) -> tuple[bool, Any]:
    """Send a pickled job. The reply is (True, its return value) or (False, its exception)."""
    assert process.stdin is not None and process.stdout is not None
    # The job is pickled twice, so one that cannot be unpickled does not corrupt the stream.
    pickle.dump(request, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _stop_worker(process: subprocess.Popen[bytes]) -> int:
    """Close the worker's pipes, which ends its loop, and return its exit status."""
    with suppress(OSError), process:
        pass
    return process.wait()


def serve_jobs() -> None:
    """Run a worker's main loop, which replies to jobs until standard input closes."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # anything that a library prints goes to standard error, not into the replies
    signal.signal(signal.SIGTERM, handle_sigterm)
    try:
        while True:
            request = pickle.load(sys.stdin.buffer)
            try:
                function, args, kwargs = pickle.loads(request)
                reply = pickle.dumps((True, function(*args, **kwargs)))
            except Exception as error:
                reply = pickle.dumps((False, error))
            replies.write(reply)
            replies.flush()
    except (EOFError, BrokenPipeError):
        os._exit(0)  # nothing is left to flush, and a normal exit is slow to unload numba
    except KeyboardInterrupt:
        os._exit(_INTERRUPTED_STATUS)
