"""Each tutorial is followed as written: a block with a title is saved as that file, and a shell block is run."""

import datetime as dt
import re
import shutil

import polars as pl
import pytest

import rtbench
from docs.tutorials import make_cases
from docs.tutorials.make_pictures import BLOCK, PAGE, pictures
from tests.support import ROOT, need_r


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
        ("recorded-scenarios", ["1 scenario, 3 replicates", "no-change"]),
        ("adding-a-metric", ["worst_error", "epiestim"]),
    ],
)
def test_a_tutorial_works_as_written(environment, page, expected):
    if page == "other-languages":
        need_r()
    printed = follow((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), environment(checkout=True))
    for phrase in expected:
        assert phrase in printed


def test_the_developers_tutorial_works_as_written_and_makes_its_pictures(environment):
    page, shell = PAGE.read_text(encoding="utf-8"), environment(checkout=True)
    printed = " ".join(follow(page, shell).split())
    for phrase in ("my-method keeps the contract", "my-method *", "Where my-method wins and loses", "We compared"):
        assert phrase in printed
    assert printed.count("The best is my-method:window=15.") == 2
    assert "my-method loses to epiestim at transmission.initial=300 (about 450 cases a day)" in printed
    assert re.search(r"weekly-fast-pathogen, [\d.]+ times the WIS of \S+: too low", printed)
    assert "my-method &" in (shell.folder / "ranking.tex").read_text(encoding="utf-8")
    shown = pictures(page)
    assert [name for name in shown if not ((shell.folder / name).exists() and PAGE.with_name(name).exists())] == []
    assert len(shown) == 5


def test_the_analysts_tutorial_works_as_written_and_says_what_rtbench_says(environment):
    page, shell = (ROOT / "docs" / "tutorials" / "analyst.md").read_text(encoding="utf-8"), environment(checkout=True)
    shutil.copy(make_cases.FILE, shell.folder)
    quoted = {
        language: [code for kind, _, code in BLOCK.findall(page) if kind == language]
        for language in ("text", "console")
    }
    assert make_cases.FILE.read_text(encoding="utf-8") == make_cases.content()
    assert make_cases.content().startswith(quoted["text"][0])
    command, error = quoted["console"][0].removeprefix("$ ").split("\n", 1)
    assert shell(f"! {command} 2>&1").split() == error.split()

    printed = " ".join(follow(page.replace("```sh\n", "```sh\nexec 2>&1\n"), shell).split())
    notes = re.findall(r"^\| `(.*?)` \|", page, re.MULTILINE)
    assert [note for note in notes if note not in printed] == [] != notes
    assert "Recommended: latent-renewal" in printed
    backtest = rtbench.Results(shell.folder / "backtest").ranking(of="rt")
    assert backtest["estimator"].to_list() == re.findall(r"^\d  (\S+)", quoted["text"][2], re.MULTILINE)
    (summary,) = pl.read_excel(shell.folder / "report.xlsx").to_dicts()
    assert [summary[name] for name in ("median", "q0.025", "q0.975")] == pytest.approx([1.1, 0.8, 1.4], abs=0.1)
    assert summary["p_above_1"] == pytest.approx(0.75, abs=0.05)  # "The chance is close to that line."
    assert summary["trend"] in (shell.folder / "report.html").read_text(encoding="utf-8")
    saved = pl.read_excel(shell.folder / "weekly" / "report.xlsx", sheet_name=["summary", "weekly"])
    assert saved["summary"]["median"].item() == summary["median"]
    assert saved["weekly"]["time"].to_list() == [dt.date(2024, 5, 4), dt.date(2024, 5, 11)]
    assert {path.name for path in (shell.folder / "weekly").iterdir()} == {"report.html", "rt.png", "report.xlsx"}
    truth = make_cases.vintages().filter(time=dt.date(2024, 4, 24))["true_rt"][0]
    assert f"The true Rt on 24 April was {truth:.2f}" in page
