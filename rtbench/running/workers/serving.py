"""The main loop of a worker process. It performs one task at a time, and says which stage each has reached."""

import faulthandler
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

from rtbench.core.errors import InputError
from rtbench.storing.outcomes import Outcome, Task

PREPARING, WARMING_UP, FITTING = "preparing", "warming up", "fitting"
END_OF_OUTPUT = b"\0end of output\0\n"


class Stage(NamedTuple):
    """What a worker has begun, and how many times the usual limit it may take."""

    name: str
    allowances: int


class Performer(Protocol):
    """What does the work in a worker."""

    def warm_up(self, spec: str, /) -> None: ...

    def perform(self, task: Task, source: Any, failure: Outcome | None, on_fit: Callable[[int], None], /) -> Outcome:
        """`failure` is what ended an earlier worker on this task.

        `on_fit` starts the clock. It is told the number of locations, each of which has the timeout.
        """


def main() -> None:
    """Serve tasks until the input ends. An error of the harness or a scenario is sent back, and ends the run."""
    # The run talks on standard input and output, so estimators and their children get others.
    sys.stdout.flush()
    with os.fdopen(os.dup(0), "rb") as requests, os.fdopen(os.dup(1), "wb") as answers, suppress(EOFError, OSError):
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        faulthandler.enable(all_threads=False)
        if hasattr(signal, "SIGUSR1"):
            faulthandler.register(signal.SIGUSR1, all_threads=False)

        def send(message: object) -> None:
            answers.write(pickle.dumps(message))
            answers.flush()

        answers.write(END_OF_OUTPUT)
        try:
            _serve(partial(pickle.load, requests), send)
        except InputError as error:
            send(InputError(str(error)))
        except EOFError:
            pass
        except Exception:
            send(RuntimeError(f"A worker failed outside any estimator.\n{traceback.format_exc()}"))


def _serve(receive: Callable[[], Any], send: Callable[[object], None]) -> None:
    make_performer, allowed = receive(), receive()
    performer: Performer = make_performer()
    sources = {}

    def begin(stage: str, allowances: int = 1, announce: bool = True) -> None:
        if announce or allowances > 1:
            send(Stage(stage, allowances))
        if not hasattr(signal, "SIGUSR1"):
            # The run cannot ask where this process is, so it says so each time that its time is up.
            faulthandler.dump_traceback_later(allowances * allowed[stage], repeat=True)

    while True:
        task, new_source, warm_up, failure, announce = receive()
        if new_source:
            sources[task.source] = pickle.loads(new_source)
        source = sources[task.source]
        if warm_up:
            begin(WARMING_UP)
            performer.warm_up(task.estimator)
            begin(PREPARING)
        outcome = performer.perform(task, source, failure, partial(begin, FITTING, announce=announce))
        if outcome.went_wrong:
            with suppress(OSError, ValueError):
                sys.stderr.flush()
                sys.stderr.buffer.write(END_OF_OUTPUT)
                sys.stderr.flush()
        send(outcome)
