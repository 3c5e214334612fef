"""Which R runs a package, since one installation often cannot hold them all."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_VARIABLE = "RTBENCH_RSCRIPT"
# They lead to the main R's packages, which another version of R refuses, or loads and then crashes.
_OF_THE_MAIN_R = ("R_HOME", "R_LIBS", "R_LIBS_USER", "R_LIBS_SITE")


class RProgram(NamedTuple):
    rscript: str
    variable: str = ""
    """The environment variable that names it, if one does."""
    hidden_variables: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        # The path is left out, since a reason is stored with results that may be published.
        return f"The R of {self.variable}" if self.variable else "R"

    def absent(self) -> str | None:
        if shutil.which(self.rscript):
            return None
        if self.variable:
            return f"{self.variable} names no program that can be run. Set it to the path of an Rscript, or unset it."
        return "R is not installed: Rscript is not on PATH."


def chosen_for(packages: Iterable[str]) -> RProgram:
    """The R of the first of these packages that has its own, or else the main one."""
    main = _named_by(_VARIABLE) or RProgram("Rscript")
    for package in packages:
        if own := _named_by(f"{_VARIABLE}_{package_name(package).upper().replace('.', '_')}"):
            return own if _file(own) == _file(main) else own._replace(hidden_variables=_OF_THE_MAIN_R)
    return main


def package_name(package: str) -> str:
    """Without the owner of one from GitHub."""
    return package.rpartition("/")[2]


def _named_by(variable: str) -> RProgram | None:
    rscript = os.environ.get(variable)
    return RProgram(os.path.expanduser(rscript), variable) if rscript else None  # noqa: PTH111


def _file(r: RProgram) -> Path:
    return Path(shutil.which(r.rscript) or r.rscript).resolve()
