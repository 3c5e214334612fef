"""A starting package for a new estimator."""

import re
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from string import Template

from rtbench.core.errors import InputError
from rtbench.registry import Registry

_TEMPLATES = Path(__file__).with_name("templates")


def write_package(parent: Path, name: str, language: str, registry: Registry) -> Path:
    """Write the folder `name` under `parent`, and return the file that holds the method."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(f"{name!r} cannot name an estimator. Use up to 60 letters, digits and dashes: my-method.")
    folder, package = parent / name, f"rtbench_{name.lower().replace('-', '_')}"
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{name} exists already, and is left as it is. Choose another name, or move it.")
    if name in registry.estimators or find_spec(package) or _is_installed(package):
        raise InputError(f"The name {name} is taken by an installed estimator or its package. Choose another.")

    method = f"{package}/estimate.R" if language == "r" else f"{package}/__init__.py"
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"tests/test_{package}.py": "test.py",
        f"{package}/__init__.py": f"{language}.py",
        **({method: "estimate.R"} if language == "r" else {}),
    }
    words = {"name": name, "package": package, "method": method}
    words["title"] = re.sub("[-_]", " ", name[0].upper() + name[1:])
    words["class"] = "".join(part.capitalize() for part in re.split("[-_]", name)) + "Estimator"
    try:
        for target, template in files.items():
            text = (_TEMPLATES / f"{template}.template").read_text(encoding="utf-8")
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_text(Template(text).safe_substitute(words), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or folder}: {error.strerror}.") from None
    return folder / method


def _is_installed(distribution: str) -> bool:
    try:
        return bool(version(distribution))
    except PackageNotFoundError:
        return False
