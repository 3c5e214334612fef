"""A sweep over the signals that a wrapper sees, taken through the commands that read its results."""

import html
import re
import shlex

import pytest
from typer.testing import CliRunner

import rtbench
from rtbench.cli import app
from rtbench.reporting.site import write_site
from rtbench.reporting.sweeps import sweep_text
from rtbench.reporting.text_tables import table_lines
from rtbench.simulation import load_scenario
from tests.running.kit import PLUGIN

WASTEWATER = "signals-wastewater:show=wastewater"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return rtbench.run(
        scenarios="signals-wastewater",
        vary="signals-wastewater.show=wastewater,cases+admissions",
        estimators=["each-signal", "noisy"],
        plugins=[PLUGIN],
        tracks="retrospective",
        replicates=2,
        seed=5,
        jobs=1,
        site=False,
        out=tmp_path_factory.mktemp("results"),
    )


def test_a_level_is_not_called_cases(results):
    assert "cases a day" not in " ".join(sweep_text(results).split())
    assert results.figure("fit", scenarios=WASTEWATER).axes[0].get_ylabel() == "Wastewater"


def test_a_swept_scenarios_name_stands_for_its_variants(results):
    assert results.ranking(scenarios="signals-wastewater").equals(results.ranking())


def test_the_methods_cite_the_estimator_that_a_wrapper_runs(results):
    assert "each-signal [1, 2]" in results.methods()
    assert "[2] Cori" in results.methods()


def test_a_variants_page_names_its_series_and_a_command_that_gives_it(results, tmp_path):
    (page,) = write_site(results).parent.glob("scenarios/*show-wastewater*")
    text = html.unescape(re.sub("</?span>", "", page.read_text("utf-8")))
    assert "Reported wastewater" in text
    saved = tmp_path / re.search("Saved as <code>(.*?)</code>", text)[1]
    saved.write_text(re.search("<pre>(.*?)</pre>", text.partition('class="command file"')[2], re.DOTALL)[1])
    typed = shlex.split(re.search("rtbench simulate (.*?)</pre>", text)[1])[0]
    assert load_scenario(typed, relative_to=tmp_path).definition == load_scenario(WASTEWATER).definition


def test_an_entry_whose_plugin_is_absent_is_drawn_as_stored_or_asks_for_the_plugin(results, tmp_path):
    words = ["replay", str(results.folder), "--scenario", WASTEWATER, "--estimator", "noisy"]
    drawn = CliRunner().invoke(app, [*words, "--plot", str(tmp_path / "fit.svg")])
    assert (drawn.exit_code, "its stored fit is drawn" in " ".join(drawn.output.split())) == (0, True)
    refused = CliRunner().invoke(app, words)
    assert "give it with --plugin" in " ".join(f"{refused.output} {refused.exception}".split())


def test_a_table_too_wide_for_the_terminal_keeps_each_rows_verdict_and_its_columns():
    rows = [("loses", "a long label", "1" * 80), ("wins", "", "2" * 80)]
    heading, _, *lines = table_lines(("", "estimator", "value"), rows)
    assert [line.split()[0] for line in lines] == ["loses", "1" * 80, "wins"]
    assert len(heading) == len(lines[1]) == len(lines[2])
