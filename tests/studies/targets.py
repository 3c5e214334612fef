"""Marking a target that a study misses. What was measured stands in docs/targets.md alone."""

import pytest


def missed(target):
    """A strict expected failure. `target` is the name in bold that begins its row of the table."""
    return pytest.mark.xfail(strict=True, reason=f'The target "{target}" is missed. docs/targets.md has the figures.')
