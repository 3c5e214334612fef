"""The command line. Each command imports its machinery when it runs, so that `--help` is quick."""

import errno
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from rtbench import __version__
from rtbench.cli.backtest import backtest
from rtbench.cli.check import check
from rtbench.cli.common import say
from rtbench.cli.estimate import estimate
from rtbench.cli.fit_delay import fit_delay
from rtbench.cli.import_hub import import_hub
from rtbench.cli.list_ import list_
from rtbench.cli.new import new
from rtbench.cli.options import Command, as_command
from rtbench.cli.recommend import recommend
from rtbench.cli.replay import replay
from rtbench.cli.report import report
from rtbench.cli.reproduce import reproduce
from rtbench.cli.run import run
from rtbench.cli.simulate import simulate
from rtbench.cli.verify import verify
from rtbench.core.errors import EstimationError, InputError

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for _command in (
    estimate,
    fit_delay,
    recommend,
    run,
    backtest,
    report,
    reproduce,
    simulate,
    list_,
    new,
    check,
    replay,
    verify,
    import_hub,
):
    app.command(_command.__name__.rstrip("_").replace("_", "-"), cls=Command)(as_command(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rtbench {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Compare estimators of the reproduction number Rt, and run them on your own case counts."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in a code page that lacks most letters.
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
    try:
        try:
            app(prog_name="rtbench")
        finally:
            sys.stdout.flush()
    except (InputError, EstimationError) as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # The reader has gone, as `head` does.
            sys.exit(1)
        remedy = " Free some space, and give the same command again." * (error.errno in _NO_ROOM)
        say(f"Error: {error.strerror or error}{f': {error.filename}' if error.filename else ''}.{remedy}")
        sys.exit(2)
