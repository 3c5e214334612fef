"""`rtbench new`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rtbench.cli.common import open_registry


class Language(StrEnum):
    python = "python"
    r = "r"


def new(
    name: Annotated[str, typer.Argument(help="The estimator's name, which is also the folder's: my-method.")],
    language: Annotated[Language, typer.Option(case_sensitive=False, help="The method's language.")] = Language.python,
) -> None:
    """Write an installable package with a working estimator, to start from."""
    from rtbench.developing.scaffold import write_package

    method = write_package(Path(), name, language.value, open_registry(None))
    print(
        f"Wrote {name}/. Your method goes in {method.as_posix()}. Next:\n\n"
        f"    pip install -e ./{name}\n"
        f"    rtbench check {name}\n"
        f"    rtbench run --against published --estimator {name}"
    )
