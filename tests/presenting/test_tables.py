import csv
import html
import io
import re
import shutil
import string
import subprocess
from dataclasses import replace

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from rtbench import InputError
from rtbench.presenting.tables import as_latex, table_text
from tests.presenting.kit import AWKWARD, command, mean
from tests.support import lacking


@pytest.fixture(scope="module")
def renamed(small):
    """`renamed(*labels)` is an unranked table, whose rows begin with these labels."""
    ranked = small._ranked(metric="envelope")

    def rename(*labels):
        rows = ranked.rows[[0] * len(labels)].with_columns(estimator=pl.Series(labels))
        return replace(ranked, rows=rows, notes=labels, partial=())

    return rename


def cells(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page, re.DOTALL)
    return [[html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>([^<]*)</t[dh]>", row)] for row in rows]


def test_latex_compiles_with_any_character_in_a_label_and_prints_it(small, renamed, tmp_path):
    if not shutil.which("pdflatex"):
        lacking("pdflatex is not on PATH")
    labels = [
        *(f"{sign}a{sign}{sign}" for sign in string.punctuation),
        "new\nline\x1b",
        "τ=7, Müller’s señal ł ő ą 中 −∞",
    ]
    (tmp_path / "ranked.tex").write_text(small.table("tex"), "ascii")
    (tmp_path / "unranked.tex").write_text(table_text(renamed(*labels), "tex"), "ascii")
    small.figure().savefig(tmp_path / "figure.pdf")
    # With this the log holds each glyph of the pages, after the name of its font.
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{graphicx}\showoutput\begin{document}\input{unranked}"
        r"\begin{table}\input{ranked}\end{table}\includegraphics{figure}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-interaction=batchmode", "-halt-on-error", "paper"], cwd=tmp_path, timeout=120)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert done.returncode == 0, log[-2000:]
    assert "Missing character" not in log
    printed = "".join(re.findall(r"^\.+\\\w+/\w+/\w+/\w+/\d+ (\S)$", log, re.MULTILINE))
    for text in ("%a%%", "&a&&", "#a##", "$a$$", "-a--", "[a[[", "*a**", "b5%&$x", "relax<i>"):
        assert text in printed


def test_latex_sets_what_an_entry_saw_narrower_than_its_label(renamed):
    ranked = renamed("a-label-that-is-too-long-for-one-line")
    rows = ranked.rows.with_columns(saw=pl.lit("several signals and other locations"))
    assert re.findall(r"parbox\[t\]\{(\d+)em", table_text(replace(ranked, rows=rows), "tex")) == ["13", "7"]


def test_latex_has_the_usual_escapes():
    assert as_latex("my_method 5% R&D") == r"my\_method 5\% R\&D"


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.text(string.punctuation + "ab ", min_size=1, max_size=12).filter(str.strip))
def test_a_label_reads_back_from_markdown_and_html_as_it_was(renamed, label):
    ranked = renamed(label)
    for page in (
        MarkdownIt().enable(["table", "strikethrough"]).render(table_text(ranked, "md")),
        table_text(ranked, "html"),
    ):
        headings, row = cells(page)
        assert (row[0], len(row)) == (" ".join(label.split()), len(headings))


def test_no_label_is_a_spreadsheets_formula(renamed):
    labels = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", 'a,"b"']
    rows = list(csv.DictReader(io.StringIO(table_text(renamed(*labels), "csv"))))
    assert [row["estimator"] for row in rows] == [*(f"'{label}" for label in labels[:-1]), labels[-1]]


def test_the_command_writes_the_ranking_that_was_chosen_and_no_site(small, tmp_path):
    choices = ["--track", "real-time", "--metric", "mse", "--baseline", AWKWARD, "--scenario", "plain"]
    done = command("report", small.folder, "--table", tmp_path / "new" / "t.CSV", *choices, "--estimator", "flat")
    assert done.stdout.strip() == str(tmp_path / "new" / "t.CSV")
    (row,) = pl.read_csv(tmp_path / "new" / "t.CSV").to_dicts()
    (own,), (theirs,) = (mean(small, label, "mse", ["plain"], "real-time") for label in ("flat", AWKWARD))
    assert (row["mse"], row["relative_mse"]) == pytest.approx((own, own / theirs))
    assert row["mciw"] == pytest.approx(0.95)
    assert not (small.folder / "site").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--table", "t.docx"], "must end in one of .csv, .md, .tex"),
        (["--table", "t.md", "--plot", "f.jpg"], "must end in one of .pdf, .svg, .png"),
        (["--table", "t.md", "--plot", "f.pdf", "--figure", "rankings"], "Did you mean 'ranking'"),
        (["--plot", "f.pdf", "--figure", "fit"], "drawn on one scenario"),
        (["--table", "t.md", "--horizon", "1"], "has no horizons"),
        (["--table", "t.md", "--estimator", "flatt"], "Did you mean 'flat'"),
        (["--metric", "mse"], "Add --table FILE or --plot FILE"),
    ],
)
def test_a_refused_command_writes_nothing(small, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=re.escape(message)):
        command("report", small.folder, *words)
    assert not list(tmp_path.iterdir())


def test_a_notebook_shows_each_tracks_ranking(small):
    shown = [row[1] for row in cells(small._repr_html_())]
    for track in ("retrospective", "real-time"):
        labels = small.ranking(track)["estimator"].to_list()
        assert shown[: len(labels) + 1] == ["Method", *labels[:-1], f"{labels[-1]} *"]
        del shown[: len(labels) + 1]


def test_the_methods_give_the_design_the_versions_and_each_citation_once(small):
    paragraph, references = command("report", small.folder, "--methods").stdout.strip().split("\n\n")
    versions = small.manifest["versions"]
    for fact in ("3 replicates of each of 3 simulated scenarios", "by-week", "seed 7", "flat [1]", "subjects.py"):
        assert fact in paragraph
    assert f"rtbench {versions['rtbench']}" in paragraph
    assert f"numpy {versions['numpy']}" in paragraph
    assert references == "[1] The paper of the flat line"
