"""Importing nutpie and ArviZ wherever rtbench runs."""

import importlib
import os
import tempfile
import warnings
from types import ModuleType
from unittest import mock


def import_with_arviz(name: str) -> ModuleType:
    """Import a module that imports ArviZ, as nutpie does.

    Before version 1, ArviZ announces its successor and notes the day in the user's cache. That fails without a writable
    home, and when two processes do it at once. The second try gives it a home of its own for the moment.
    """
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            return importlib.import_module(name)
        except (OSError, RuntimeError):
            with (
                tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home,
                mock.patch.dict(os.environ, HOME=home, XDG_CACHE_HOME=home),
            ):
                return importlib.import_module(name)
