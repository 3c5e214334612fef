"""A script that kills a worker, and all that it started, once the run is gone.

It leads the worker's process group and waits for its input to end, which happens however the run dies, even by
kill -9. A thread in the worker could not do this while compiled code holds the interpreter's lock.
"""

import os
import signal
import sys
from contextlib import suppress

if __name__ == "__main__":
    number = sys.stdin.read()
    try:
        import psutil

        # A child that has left the process group is still a descendant.
        worker = psutil.Process(int(number))
        for process in [*worker.children(recursive=True), worker]:
            with suppress(psutil.Error):
                process.kill()
    finally:
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
