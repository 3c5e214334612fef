"""Follow the developer's tutorial in a temporary folder, and copy the pictures that it shows to this one."""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

PAGE = Path(__file__).with_name("developer.md")
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def pictures(page):
    return re.findall(r"^!\[.*\]\((.+)\)$", page, re.MULTILINE)


def follow(page, folder):
    """The package is not installed. Its source file is given as a plugin instead."""
    plugins = []
    for language, title, code in BLOCK.findall(page):
        if title:
            (folder / title).write_text(code, encoding="utf-8")
            plugins += ["--plugin", title]
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            program, command, *words = shlex.split(line)
            if program == "rtbench":
                words += plugins if command in ("check", "run", "replay") else []
                subprocess.run([sys.executable, "-m", "rtbench", command, *words], cwd=folder, check=True)


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as work:
        follow(text, Path(work))
        for name in pictures(text):
            # A figure has the resolution of print, which is twice what a page needs.
            Image.open(Path(work) / name).reduce(2).save(PAGE.with_name(name), optimize=True)
