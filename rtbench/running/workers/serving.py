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
from typing import Any

from rtbench.core.errors import InputError
from rtbench.running import code
from rtbench.running.bench import Bench
from rtbench.running.fingerprints import Fingerprints
from rtbench.storing.outcomes import OTHER_CODE, Outcome

PREPARING, WARMING_UP, FITTING = "preparing", "warming up", "fitting"
END_OF_OUTPUT = b"\0end of output\0\n"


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
    (seed, registry, parsed), allowed = receive(), receive()
    code.parsed.update(parsed)
    bench, prints = Bench(registry, seed), Fingerprints(registry)
    sources = {}
    keys: dict[str, str] = {}

    def begin(stage: str, announce: bool = True) -> None:
        if announce:
            send(stage)
        if not hasattr(signal, "SIGUSR1"):
            # The run cannot ask where this process is, so it says so each time that its time is up.
            faulthandler.dump_traceback_later(allowed[stage], repeat=True)

    while True:
        task, new_source, warm_up, failure, announce = receive()
        if new_source:
            sources[task.scenario] = pickle.loads(new_source)
        source = sources[task.scenario]
        if warm_up:
            begin(WARMING_UP)
            bench.warm_up(task.estimator)
            begin(PREPARING)
        # After the warm-up, since that is when an estimator imports its mathematics.
        if task.key not in keys:
            keys[task.key] = source.key(prints, seed, task.estimator, task.track)
        if keys[task.key] != task.key:
            send(Outcome(task, OTHER_CODE))
            continue
        outcome = bench.perform(task, source, failure, partial(begin, FITTING, announce))
        if outcome.went_wrong:
            with suppress(OSError, ValueError):
                sys.stderr.flush()
                sys.stderr.buffer.write(END_OF_OUTPUT)
                sys.stderr.flush()
        send(outcome)
