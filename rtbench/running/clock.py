"""The CPU time of an estimator, which other work on the machine does not inflate."""

import os
import time
from contextlib import suppress

import psutil


class Stopwatch:
    """CPU time since it was made, of this process and its descendants.

    Finding the descendants takes milliseconds, more than a quick fit, so it is kept outside what is measured.
    """

    def __init__(self) -> None:
        self._start = _of_descendants() + time.process_time()

    def seconds(self) -> float:
        return max(0.0, time.process_time() + _of_descendants() - self._start)


def _of_descendants() -> float:
    """Used so far by them, living or dead. Windows does not count the dead."""
    ended = os.times()
    total = ended.children_user + ended.children_system
    for child in psutil.Process().children(recursive=True) if _may_have_children() else ():
        with suppress(psutil.Error):
            total += sum(child.cpu_times()[:4])
    return total


def _may_have_children() -> bool:
    """A quick answer, since listing children reads the whole process table."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True
