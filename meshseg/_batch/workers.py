"""A process pool in which one worker's death costs one job at most.

The standard pool fails every job when a worker dies, and its workers import the user's main
script anew. These are plain subprocesses that exchange pickles over their own pipes.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from meshseg._errors import MeshsegError, terminate
from meshseg._threads import thread_count

#: A worker may die for no fault of its job, so a job gets this many tries.
_TRIES = 2

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from meshseg._batch.workers import serve; serve()"
)


class Workers(Executor):
    """Runs jobs in `count` processes, which share the cores. Each calls `setup` first."""

    def __init__(self, count: int, setup: Callable[[], Any] | None = None) -> None:
        self._threads, self._setup = ThreadPoolExecutor(count), setup
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._closing = False
        names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
        self._environment = os.environ | dict.fromkeys(names, str(max(1, thread_count() // count)))

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._run, (fn, args, kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closing = cancel_futures
        for process in [*self._processes.values()] if cancel_futures else ():
            process.terminate()  # Ctrl-C reaches them by itself, but SIGTERM does not
        self._threads.shutdown(wait=True, cancel_futures=cancel_futures)
        while self._processes:
            _stop(self._processes.popitem()[1])

    def __exit__(self, kind: Any, *rest: Any) -> None:
        self.shutdown(cancel_futures=kind is not None)

    def _run(self, job: tuple[Any, ...]) -> Any:
        """Have this thread's process do the job."""
        thread, message = threading.get_ident(), pickle.dumps(job)
        for _ in range(_TRIES):
            try:
                if thread not in self._processes:
                    self._start(thread)
                succeeded, answer = _ask(self._processes[thread], message)
            except (EOFError, OSError, pickle.UnpicklingError):
                status = _stop(self._processes.pop(thread))
                if self._closing or status == _INTERRUPTED:
                    break
            else:
                if succeeded:
                    return answer
                raise answer
        cause = (
            "was killed, perhaps for lack of memory" if status == -9 else f"died (status {status})"
        )
        raise MeshsegError(f"its worker process {cause}")

    def _start(self, thread: int) -> None:
        process = self._processes[thread] = subprocess.Popen(
            [sys.executable, "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
        )
        assert process.stdin is not None
        pickle.dump(sys.path, process.stdin)
        if self._setup is not None:
            _ask(process, pickle.dumps((self._setup, (), {})))


_INTERRUPTED = 130


def _ask(process: "subprocess.Popen[bytes]", message: bytes) -> tuple[bool, Any]:
    assert process.stdin is not None and process.stdout is not None
    pickle.dump(message, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _stop(process: "subprocess.Popen[bytes]") -> int:
    with suppress(OSError), process:  # closes the pipes, which ends the worker's loop
        pass
    return process.wait()


def serve() -> None:
    """A worker's whole life: answer jobs until the pipe closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    signal.signal(signal.SIGTERM, terminate)
    try:
        while True:
            message = pickle.load(sys.stdin.buffer)
            try:
                function, args, kwargs = pickle.loads(message)
                answer = pickle.dumps((True, function(*args, **kwargs)))
            except Exception as error:
                answer = pickle.dumps((False, error))
            answers.write(answer)
            answers.flush()
    except (EOFError, BrokenPipeError):
        os._exit(0)  # nothing is left to flush, and unloading the compiler takes long
    except KeyboardInterrupt:
        os._exit(_INTERRUPTED)
