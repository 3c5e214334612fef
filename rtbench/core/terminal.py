"""Text for a person at a terminal: wrapped lines, and progress on standard error."""

import re
import sys
import textwrap
import time
from contextlib import suppress
from typing import Self

WIDTH = 80
_SECONDS_BETWEEN_LINES = 30.0
_SECONDS_TO_JUDGE_PACE = 5.0
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def say(text: str) -> None:
    """Tell the user something, on standard error."""
    # A log on a full disk, or a closed pipe, is no reason to stop work.
    with suppress(OSError):
        print(plain(text), file=sys.stderr, flush=True)


def wrapped(text: str, first: str = "", rest: str | None = None, width: int = WIDTH) -> list[str]:
    """Lines that begin with `first`, and then with `rest`, which is by default as many spaces."""
    indent = " " * len(first) if rest is None else rest
    words = " ".join(text.split())
    return textwrap.wrap(words, width, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False)


class Progress:
    """A bar on a terminal, and an occasional line in a log. Use it in a `with` statement."""

    def __init__(self, things: str, *, shown: bool = True) -> None:
        self._things, self._shown = things, shown
        self._done = self._total = self._done_at_start = 0
        self._start = self._last_line = time.monotonic()
        self._remark = self._wait = ""
        self._bar = None
        if shown and sys.stderr.isatty():
            from rich import console, progress

            words = progress.TextColumn("{task.description}", markup=False)
            self._bar = progress.Progress(
                progress.BarColumn(bar_width=20),
                progress.TimeElapsedColumn(),
                words,
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                refresh_per_second=4,
            )
            self._line = self._bar.add_task("", total=None)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar:
            self._bar.stop()

    def update(self, done: int, total: int, remark: str = "") -> None:
        self._done, self._total, self._remark = done, total, remark
        self._show()

    def turn_to(self, things: str, done: int, total: int) -> None:
        """Update, and if these are other things than before, judge the pace afresh."""
        if things != self._things:
            self._things, self._start, self._done_at_start = things, time.monotonic(), done
        self.update(done, total)

    def wait_for(self, reason: str) -> None:
        """Say what holds the work up, or "" once nothing does. The pace is judged only by what comes afterwards."""
        if reason != self._wait:
            self._wait, self._start, self._done_at_start = reason, time.monotonic(), self._done
            if reason and self._shown and not self._bar:
                say(reason)
            self._show()

    def _show(self) -> None:
        now = time.monotonic()
        if self._bar:
            self._bar.update(self._line, completed=self._done, total=self._total, description=self._words(now))
        elif self._shown and now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            say(self._words(now))

    def _words(self, now: float) -> str:
        seconds, done, left = now - self._start, self._done - self._done_at_start, ""
        if done and seconds >= _SECONDS_TO_JUDGE_PACE and not self._wait:
            minutes = seconds / done * (self._total - self._done) / 60
            left = f"about {minutes:.0f} min left" if minutes >= 1 else "under a minute left"
        count = f"{self._done:,} of {self._total:,} {self._things} done"
        return f"{', '.join(filter(None, [count, self._remark, left]))}. {self._wait}".rstrip()
