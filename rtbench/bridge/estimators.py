"""Base classes for estimators that run in another process."""

import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np

from rtbench.bridge import messages, r_library, r_program
from rtbench.bridge.process import ask
from rtbench.core.errors import EstimationError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations

_R_HELPER = Path(__file__).with_name("serve.R")


class ExternalEstimator(Estimator):
    """An estimator in any language: a program that answers requests on its standard input."""

    command: ClassVar[Sequence[str | Path]] = ()
    """The program and its arguments. No shell reads them. A change to a `Path` among them invalidates results."""

    @classmethod
    def _command(cls) -> Sequence[str | Path]:
        return cls.command

    @classmethod
    def _hidden_variables(cls) -> Sequence[str]:
        return ()

    @classmethod
    def _files(cls) -> list[Path]:
        return [word for word in cls._command() if isinstance(word, Path)]

    @classmethod
    def unavailable(cls) -> str | None:
        command = cls._command()
        if not command or isinstance(command, str):
            return f"{cls.__name__}.command must be a list: the program, then its arguments."
        if not shutil.which(command[0]):
            return f"{command[0]} is not on PATH."
        return next((f"The file {file.name} is missing." for file in cls._files() if not file.exists()), None)

    def estimate(self, data: Observations, rng: np.random.Generator) -> Estimate:
        request = messages.request(data, self.model_dump(mode="json"), _seed(rng))
        try:
            return messages.parse_reply(self._ask(request), data)
        except EstimationError as error:
            raise self._named(error) from None

    def estimate_locations(
        self, locations: Sequence[Observations], rng: np.random.Generator
    ) -> list[Estimate | EstimationError]:
        request = messages.request_of_locations(locations, self.model_dump(mode="json"), _seed(rng))
        try:
            answers = messages.parse_reply_of_locations(self._ask(request), locations)
        except EstimationError as error:
            raise self._named(error) from None
        return [answer if isinstance(answer, Estimate) else self._named(answer) for answer in answers]

    def _ask(self, request: str) -> list[str]:
        return ask(tuple(map(str, self._command())), request, self._hidden_variables())

    def _named(self, error: EstimationError) -> EstimationError:
        return EstimationError(f"{self.name}: {error}")


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31 - 1))


class REstimator(ExternalEstimator):
    """An estimator in R: a script that defines `estimate <- function(data, settings)`.

    If it models `locations`, the script defines `estimate_locations <- function(locations, settings)`.
    """

    script: ClassVar[str | Path] = "estimate.R"
    """The script, relative to the Python file that defines the class."""
    r_packages: ClassVar[Sequence[str]] = ()
    """The R packages whose code it runs. Write one that comes from GitHub as `owner/name`.

    The first of them for which a variable such as `RTBENCH_RSCRIPT_EPINOW2` is set decides which R runs the script."""

    @classmethod
    def _packages(cls) -> Sequence[str]:
        return (cls.r_packages,) if isinstance(cls.r_packages, str) else cls.r_packages

    @classmethod
    def _command(cls) -> Sequence[str | Path]:
        owner = next((kind for kind in cls.__mro__ if "script" in vars(kind) and kind is not REstimator), cls)
        folder = Path(getattr(sys.modules.get(owner.__module__), "__file__", None) or "unsaved").parent
        # R ignores the versions. They keep a process that loaded a package from serving after its upgrade.
        versions = r_library.installed(cls._packages()).values()
        rscript = r_program.chosen_for(cls._packages()).rscript
        return [rscript, "--no-save", "--no-restore", _R_HELPER, (folder / cls.script).absolute(), *versions]

    @classmethod
    def _hidden_variables(cls) -> Sequence[str]:
        return r_program.chosen_for(cls._packages()).hidden_variables

    @classmethod
    def unavailable(cls) -> str | None:
        packages = cls._packages()
        return r_program.chosen_for(packages).absent() or super().unavailable() or r_library.lacking(packages)

    def versions(self) -> Mapping[str, str]:
        return r_library.installed(self._packages())
