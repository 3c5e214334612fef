"""Which R packages are installed, and how to get the others."""

import os
import re
import subprocess
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from rtbench.bridge.process import environment, locate
from rtbench.bridge.r_program import RProgram, chosen_for, package_name

_PRINT_LIBRARIES = "writeLines(enc2utf8(.libPaths()),useBytes=TRUE)"


def installed(packages: Sequence[str]) -> dict[str, str]:
    """The version of each of these packages that their R would find. One from GitHub is written `owner/name`."""
    r = chosen_for(packages)
    return {name: version for name in map(package_name, packages) if (version := _version(name, r))}


def lacking(packages: Sequence[str]) -> str | None:
    """What to do about those of these packages that their R would not find."""
    r = chosen_for(packages)
    missing = [package for package in packages if not _version(package_name(package), r)]
    if not missing:
        return None
    if problem := _libraries(r)[1]:
        return f"{r.title} does not start: {problem}"
    from_github = [package for package in missing if "/" in package]
    from_cran = [package for package in missing if "/" not in package] + ["remotes"] * bool(from_github)
    commands = [f'install.packages("{package}")' for package in from_cran]
    commands += [f'remotes::install_github("{package}")' for package in from_github]
    return f"{r.title} lacks {', '.join(map(package_name, missing))}. In R, run: {'; '.join(commands)}"


def _version(name: str, r: RProgram) -> str | None:
    for library in _libraries(r)[0]:
        try:
            description = (library / name / "DESCRIPTION").read_text(encoding="utf-8", errors="replace")
        except OSError:
            continue
        if match := re.search(r"^Version:\s*(\S+)", description, re.MULTILINE):
            return match[1]
    return None


@cache
def _libraries(r: RProgram) -> tuple[list[Path], str]:
    """R's folders of packages in the order that it searches them, or why it did not say."""
    try:
        answer = subprocess.run(
            [locate(r.rscript), "--default-packages=NULL", "-e", _PRINT_LIBRARIES],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            stdin=subprocess.DEVNULL,
            timeout=60,
            env=environment(r.hidden_variables),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return [], str(error)
    if answer.returncode:
        return [], answer.stderr.strip() or f"it ended with status {answer.returncode}."
    libraries = [Path(line) for line in answer.stdout.splitlines() if line]
    if not any(os.path.isdir(library / "base") for library in libraries):  # noqa: PTH112
        return [], "it does not answer as Rscript does."
    return libraries, ""
