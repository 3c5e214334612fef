"""A worker process, as the run sees it. It talks through its standard streams, which every system has."""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Condition, Thread
from typing import IO, Any

import psutil

from rtbench.running.workers.serving import END_OF_OUTPUT

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMEXPR_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "POLARS_MAX_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)
# multiprocessing would import the user's script again, and so need a `__main__` guard in it.
_START = "import sys; sys.path[:] = sys.argv[1:]; from rtbench.running.workers.serving import main; main()"
_OUTPUT_KEPT = 8192
_STACK = b"most recent call first"


def _apart(group: int) -> dict[str, Any]:
    """Out of the run's process group, so that Ctrl-C reaches the run alone."""
    if hasattr(os, "killpg"):
        return {"process_group": group}
    return {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}


class WorkerProcess:
    """A fresh interpreter on one thread, with its output captured.

    It is sent the `opening` messages. Another thread passes each answer to `deliver`, and None after the last.
    """

    def __init__(self, opening: Sequence[bytes], deliver: Callable[["WorkerProcess", Any], None]) -> None:
        guard = [sys.executable, "-P", str(Path(__file__).with_name("guard.py"))]
        pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
        self._guard = subprocess.Popen(guard, stdin=pipe, stdout=quiet, stderr=quiet, **_apart(0))
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            env={**os.environ, **_ONE_THREAD, "PYTHONHASHSEED": "0", "PYTHONIOENCODING": "utf-8:backslashreplace"},
            **_apart(self._guard.pid),
        )
        assert self._guard.stdin
        os.write(self._guard.stdin.fileno(), str(process.pid).encode())
        self._printed, self._printing, self._news = b"", True, Condition()
        self._family = [psutil.Process(process.pid)]
        self._family_seen = time.monotonic()
        Thread(target=self._converse, args=(process.stdout, opening, deliver), daemon=True).start()
        Thread(target=self._keep_output, args=(process.stderr,), daemon=True).start()

    def send(self, message: bytes) -> None:
        assert self._process.stdin
        # If the worker is dead, reading from it will say so.
        with suppress(OSError, ValueError):
            self._process.stdin.write(message)
            self._process.stdin.flush()

    def _converse(
        self, answers: IO[bytes], opening: Sequence[bytes], deliver: Callable[["WorkerProcess", Any], None]
    ) -> None:
        # Sent from here, since the worker reads nothing until it has started.
        for message in opening:
            self.send(message)
        with answers, suppress(Exception):
            # Anything that Python printed as it started comes before the worker could set the stream aside.
            while (line := answers.readline()) and not line.endswith(END_OF_OUTPUT):
                pass
            while True:
                deliver(self, pickle.load(answers))
        deliver(self, None)

    def _keep_output(self, output: IO[bytes]) -> None:
        """Keep the pipe drained, and the end of what came through it."""
        with output:
            while self._printing:
                more = os.read(output.fileno(), 1 << 20)
                with self._news:
                    self._printed, self._printing = (self._printed + more)[-_OUTPUT_KEPT:], bool(more)
                    self._news.notify()

    def take_output(self, until: bytes = b"") -> str:
        """What it has printed since this was last called, after waiting a moment for `until` to be among it."""
        with self._news:
            self._news.wait_for(lambda: until in self._printed or not self._printing, timeout=1.0)
            printed, self._printed = self._printed, b""
        return printed.replace(END_OF_OUTPUT, b"").decode(errors="replace").strip()

    def stack(self) -> str:
        """What it has printed, followed by where its Python code is now. Without signals, only a timeout shows that."""
        if hasattr(signal, "SIGUSR1"):
            self._process.send_signal(signal.SIGUSR1)
        start = self.take_output(_STACK)
        time.sleep(0.05)
        return start + self.take_output()

    def memory(self) -> int:
        """The resident bytes of the worker and its descendants."""
        # Finding descendants reads the whole process table, so it is done less often.
        if time.monotonic() - self._family_seen > 0.5:
            self._find_family()
        total = 0
        for member in self._family:
            with suppress(psutil.Error):
                total += member.memory_info().rss
        return total

    def _find_family(self) -> None:
        with suppress(psutil.Error):
            self._family[1:] = self._family[0].children(recursive=True) or self._family[1:]
        self._family_seen = time.monotonic()

    def exit_status(self, wait: float = 0.0) -> int | None:
        """None while it lives, and minus the signal's number if one killed it."""
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(wait)
        return None

    def kill(self) -> None:
        """End it and all that it started."""
        self._find_family()
        for member in self._family:
            with suppress(psutil.Error):
                member.kill()
        if hasattr(os, "killpg"):
            # The guard is not reaped yet, so its number still names this group and no other.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._guard.pid, signal.SIGKILL)
        self._guard.kill()
        self._guard.communicate()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
