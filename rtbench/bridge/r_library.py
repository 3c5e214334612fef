"""Which R packages are installed, and how to get the others."""

import re
import subprocess
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from rtbench.bridge.process import environment, locate

_PRINT_LIBRARIES = "writeLines(enc2utf8(.libPaths()),useBytes=TRUE)"


def installed(packages: Iterable[str]) -> dict[str, str]:
    """The version of each of these packages that R would find. One from GitHub is written `owner/name`."""
    return {name: version for name in map(_name, packages) if (version := _version(name))}


def lacking(packages: Iterable[str]) -> str | None:
    """What to do about those of these packages that R would not find."""
    missing = [package for package in packages if not _version(_name(package))]
    if not missing:
        return None
    if problem := _libraries()[1]:
        return f"R does not start: {problem}"
    from_github = [package for package in missing if "/" in package]
    from_cran = [package for package in missing if "/" not in package] + ["remotes"] * bool(from_github)
    commands = [f'install.packages("{package}")' for package in from_cran]
    commands += [f'remotes::install_github("{package}")' for package in from_github]
    return f"R lacks {', '.join(map(_name, missing))}. In R, run: {'; '.join(commands)}"


def _name(package: str) -> str:
    return package.rpartition("/")[2]


def _version(name: str) -> str | None:
    for library in _libraries()[0]:
        try:
            description = (library / name / "DESCRIPTION").read_text(encoding="utf-8", errors="replace")
        except OSError:
            continue
        if match := re.search(r"^Version:\s*(\S+)", description, re.MULTILINE):
            return match[1]
    return None


@cache
def _libraries() -> tuple[list[Path], str]:
    """R's folders of packages in the order that it searches them, or why it did not say."""
    try:
        answer = subprocess.run(
            [locate("Rscript"), "--default-packages=NULL", "-e", _PRINT_LIBRARIES],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            stdin=subprocess.DEVNULL,
            timeout=60,
            env=environment(),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return [], str(error)
    if answer.returncode:
        return [], answer.stderr.strip() or f"it ended with status {answer.returncode}."
    return [Path(line) for line in answer.stdout.splitlines() if line], ""
