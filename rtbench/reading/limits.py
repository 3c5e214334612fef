"""Limits on input, set well above real use, so that a mistake is refused before it fills the memory."""

from rtbench.core.errors import InputError

MAX_BYTES = 500_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 60_000_000
MAX_EMPTY_CELLS = 4_000_000
"""In a workbook, over all its sheets, beyond ten for each that is filled. An empty cell takes as much room as any."""
MAX_LOCATIONS = 100_000
MAX_SPAN_DAYS = 36_525
MAX_TOTAL_DAYS = 20_000_000
"""Over all locations, gaps included."""
MAX_REVISED_STEPS = 250_000
"""Over all locations. The revisions of a step take a kilobyte."""
MAX_STEP_DAYS = 14
MAX_COUNT = 1e12


def check_bytes(source: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds more than the limit of {MAX_BYTES // 10**6} MB. Keep only the rows and columns you need."
        )


def check_shape(source: str, rows: int, columns: int, cells: int | None = None) -> None:
    sizes = {
        "rows": (rows, MAX_ROWS),
        "columns": (columns, MAX_COLUMNS),
        "cells": (rows * columns if cells is None else cells, MAX_CELLS),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {what}. Keep only those you need.")
