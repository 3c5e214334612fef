"""The other language's process, kept alive between tasks."""

import atexit
import os
import shutil
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from io import TextIOWrapper
from typing import cast

from rtbench.core.errors import EstimationError

MARKER = "@rtbench "
GREETING = "protocol 1"


def locate(program: str) -> str:
    """The file that a shell would run. Windows does not look for a `.bat` file unless it is told to."""
    return shutil.which(program) or program


def environment(hidden: Collection[str] = ()) -> dict[str, str]:
    """Our own variables, less the `hidden` ones."""
    # Without a time zone, R asks systemd for one, and some packages fail where it is absent.
    return {"TZ": "UTC", **{name: value for name, value in os.environ.items() if name not in hidden}}


class _Process:
    def __init__(self, command: tuple[str, ...], hidden: Collection[str]) -> None:
        self.program = command[0]
        try:
            self.child = subprocess.Popen(
                [locate(self.program), *command[1:]],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                env=environment(hidden),
            )
        except OSError as error:
            raise EstimationError(f"Cannot start {self.program}: {error.strerror}.") from None
        self.input, self.output = cast(TextIOWrapper, self.child.stdin), cast(TextIOWrapper, self.child.stdout)
        self.input.reconfigure(newline="\n")
        self.greeted = False

    def exchange(self, request: str) -> list[str]:
        if not self.greeted and (greeting := self._read()) != [GREETING]:
            raise EstimationError(f"{self.program} must begin with {GREETING!r}, not: {' '.join(greeting)}")
        self.greeted = True
        with suppress(OSError):  # Reading says why it has gone.
            self.input.write(request)
            self.input.flush()
        return self._read()

    def _read(self) -> list[str]:
        """The marked lines up to `end`. Whatever else the program prints goes to standard error."""
        reply: list[str] = []
        printed: deque[str] = deque(maxlen=5)
        for line in self.output:
            other, marked, content = line.rstrip("\r\n").partition(MARKER)
            if other.strip():
                printed.append(other)
                print(other, file=sys.stderr)
            if marked and content.strip() == "end":
                return reply
            if marked:
                reply.append(content.strip())
        ended = f"{self.program} ended with status {self.child.wait()} before it answered."
        raise EstimationError(" ".join([ended, *printed]))

    def close(self) -> None:
        self.child.kill()
        self.child.wait()
        for pipe in (self.input, self.output):
            with suppress(OSError):
                pipe.close()


_idle: dict[tuple[int, tuple[str, ...]], list[_Process]] = {}
_lock = threading.Lock()


def ask(command: tuple[str, ...], request: str, hidden: Collection[str] = ()) -> list[str]:
    """Send one request, and return the reply's lines. No process serves two threads at once, or a forked child."""
    with _lock:
        idle = _idle.setdefault((os.getpid(), command), [])
        process = idle.pop() if idle else None
    if process and process.child.poll() is not None:
        process.close()
        process = None
    process = process or _Process(command, hidden)
    try:
        reply = process.exchange(request)
    except BaseException:
        # It may still send the rest of this reply, which the next task would take for its own.
        process.close()
        raise
    idle.append(process)
    return reply


@atexit.register
def _close_all() -> None:
    for (owner, _), idle in _idle.items():
        while owner == os.getpid() and idle:
            idle.pop().close()
