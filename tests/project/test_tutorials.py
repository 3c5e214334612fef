"""Each tutorial is followed as written: a block with a title is saved as that file, and a shell block is run."""

import re

import pytest

from tests.support import ROOT, need_r

BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def follow(page, shell):
    printed = ""
    for language, title, code in BLOCK.findall(page):
        if title:
            (shell.folder / title).write_text(code, encoding="utf-8")
        elif language == "sh":
            printed += shell(code)
    return printed


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("adding-an-estimator", ["ratio keeps the contract", "my-method keeps the contract", "2 passed", "rel. WIS"]),
        ("other-languages", ["my-r-method keeps the contract", "2 passed", "rel. WIS"]),
        ("adding-a-scenario", ["replicate,time,cases,true_rt", "rel. WIS"]),
        ("adding-a-metric", ["worst_error", "epiestim"]),
    ],
)
def test_a_tutorial_works_as_written(environment, page, expected):
    if page == "other-languages":
        need_r()
    printed = follow((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), environment(checkout=True))
    for phrase in expected:
        assert phrase in printed
