"""A plugin file of estimators that behave, and misbehave, on demand."""

import ctypes
import errno
import importlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import rtbench


def burn(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass


class Noisy(rtbench.Estimator):
    """The ratio of cases to pressure, with random error.

    It suits tests alone.
    """

    name = "noisy"
    provides = ("intervals",)
    spread: float = rtbench.setting(0.1, "The error's standard deviation.", gt=0)

    def estimate(self, data, rng):
        ratio = (data.cases + 1) / (data.infection_pressure + 1)
        return rtbench.Estimate.from_draws(ratio * rng.lognormal(0, self.spread, (20, len(data))))

    def warm_up(self):
        pass


class Careless(Noisy):
    """It ignores its stream."""

    name = "careless"

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(np.random.uniform(size=len(data)))  # noqa: NPY002


class NeedsTests(Noisy):
    name = "needs-tests"
    needs = ("tests",)


class Absent(Noisy):
    name = "absent"

    @classmethod
    def unavailable(cls):
        return "Fortran is not installed"


class Watched(Noisy):
    """It keeps a diary of its fits, and hangs at the one that the gate names."""

    name = "watched"

    def estimate(self, data, rng):
        diary = Path(os.environ["RTBENCH_TEST_DIARY"])
        with diary.open("a") as file:
            print(os.getpid(), file=file)
        gate = diary.with_suffix(".gate")
        if gate.exists() and len(diary.read_text().split()) == int(gate.read_text()):
            child = subprocess.Popen(
                [sys.executable, "-S", "-c", "import time; time.sleep(600)"], start_new_session=True
            )
            diary.with_suffix(".child").write_text(str(child.pid))
            # This never lets go of the interpreter's lock, so no thread or handler in the worker can run.
            re.match(r"(a+)+$", "a" * 64 + "b")
        return super().estimate(data, rng)


class Faulty(Noisy):
    """It goes wrong on the series whose cases add up to `total`, or on all."""

    name = "faulty"
    fault: str = "raise"
    total: int | None = None

    def estimate(self, data, rng):
        if self.total in (None, data.cases.sum()):
            match self.fault:
                case "raise":
                    print("about to divide")
                    return 1 / 0
                case "hang":
                    time.sleep(600)
                case "segfault":
                    ctypes.string_at(0)
                case "exit":
                    sys.exit(3)
                case "hard-exit":
                    os._exit(4)
                case "memory":
                    hoard = np.ones(60_000_000)
                    time.sleep(600 * hoard[0])
                case "print":
                    print("chatter " * 50_000)
                    os.write(1, b"\xff\x00chatter")
                case "text":
                    return "about one"
                case "short":
                    return rtbench.Estimate.from_point([1.0])
                case "vandal":
                    data.cases.flags.writeable = True
                    data.cases[:] = 0
                case "early" if len(data) < 25:
                    raise rtbench.EstimationError("too few")
        return super().estimate(data, rng)


class Timed(Noisy):
    """It spends time in one way."""

    name = "timed"
    way: str

    def warm_up(self):
        if self.way == "slow-warm-up":
            burn(0.3)
            time.sleep(float(os.environ["RTBENCH_TEST_TIMEOUT"]))
        if self.way == "fatal-warm-up":
            os._exit(1)

    def estimate(self, data, rng):
        if self.way == "sleep":
            time.sleep(0.3)
        if self.way == "child":
            script = "import time, sys\nwhile time.process_time() < 0.15: pass\nprint(flush=True)\nsys.stdin.read()"
            child = subprocess.Popen([sys.executable, "-S", "-c", script], stdin=-1, stdout=-1)
            child.stdout.readline()
            CHILDREN.append(child)
        if self.way == "threads":
            from threadpoolctl import threadpool_info

            counts = [pool["num_threads"] for pool in threadpool_info()]
            counts += [int(os.environ[f"{name}_THREADS"]) for name in ("NUMBA_NUM", "POLARS_MAX", "RAYON_NUM")]
            assert set(counts) == {1}, counts
        return super().estimate(data, rng)


CHILDREN = []


def lacking():
    return "Fortran is not installed" if "RTBENCH_TEST_ABSENT" in os.environ else None


class Fickle(Noisy):
    """It runs an outside package, which comes and goes."""

    name = "fickle"
    unavailable = staticmethod(lacking)

    def versions(self):
        return {} if lacking() else {"fortran": os.environ.get("RTBENCH_TEST_VERSION", "77")}


class FickleStage(rtbench.Reporting):
    name = "fickle"
    unavailable = staticmethod(lacking)

    def apply(self, outbreak, rng):
        return outbreak


class LetDown(Noisy):
    """While the machine is broken, it meets one of its faults."""

    name = "let-down"
    way: str

    def estimate(self, data, rng):
        match "RTBENCH_TEST_BROKEN" in os.environ and self.way:
            case "read-only":
                raise OSError(errno.EROFS, "Read-only file system")
            case "disk-full":
                raise rtbench.EstimationError("Cannot save") from OSError(errno.ENOSPC, "No space left on device")
            case "no-cache":
                raise RuntimeError("cannot cache function 'step': no locator available for file 'kernels.py'")
            case "no-library":
                importlib.import_module("library_that_is_not_installed")
            case "killed":
                os.kill(os.getpid(), signal.SIGKILL)
        return super().estimate(data, rng)


class Compiled(Noisy):
    """Its warm-up is slow until some process has finished one."""

    name = "compiled"
    part: str

    def warm_up(self):
        done = Path(os.environ["RTBENCH_TEST_CACHE"]) / f"{self.part}.done"
        if not done.exists():
            with done.with_suffix(".begun").open("a") as file:
                print(os.getpid(), file=file)
            # Until both have begun, so that the test does not depend on which worker starts sooner.
            self._wait_for_both(done.parent, "*.begun")
            time.sleep(1)
            done.touch()
            # Until both are done, since a worker with nothing else left rightly starts on the other's estimator.
            self._wait_for_both(done.parent, "*.done")

    @staticmethod
    def _wait_for_both(folder, pattern):
        deadline = time.monotonic() + 10
        while len(list(folder.glob(pattern))) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)


class Together(Noisy):
    """It gives every location the mean of all their ratios, but for one that begins with fewer than `least` cases."""

    name = "together"
    models = ("locations",)
    least: float = 0.0
    nap: float = 0.0

    def estimate_locations(self, locations, rng):
        time.sleep(self.nap)
        ratio = np.mean([(data.cases + 1) / (data.infection_pressure + 1) for data in locations], axis=0)
        shared = rtbench.Estimate.from_draws(ratio * rng.lognormal(0, self.spread, (20, len(ratio))))
        return [shared if data.cases[0] >= self.least else rtbench.EstimationError("too few") for data in locations]


@rtbench.hookimpl
def rtbench_generators():
    return [FickleStage]


@rtbench.hookimpl
def rtbench_estimators():
    return [Noisy, Careless, NeedsTests, Absent, Watched, Faulty, Timed, Fickle, LetDown, Compiled, Together]
