"""`rtbench fit-delay`."""

from rtbench.cli.common import CaseFile, say
from rtbench.delays.options import DelayOptions
from rtbench.reading.notes import Note, gathered


def fit_delay(file: CaseFile, options: DelayOptions) -> None:
    """Fit the delay between two dates of a line list, and print it as --delay and --truncation take it."""
    from rtbench.delays.fitting import fitted

    notes: list[Note] = []
    try:
        distribution, account = fitted(file, options, notes)
        say(account)
    finally:
        for line in gathered(notes):
            say(f"Note: {line}")
    print(distribution)
