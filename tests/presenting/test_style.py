from xml.etree import ElementTree

import matplotlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtbench.presenting.style import COLUMN, legend_below, look, paper_figure, ratio_axis, save, shown

NAMES = [r"$\nonsense{$", "_hidden", "a<b>&c"]


def drawn():
    with paper_figure(2) as figure:
        axes = figure.add_subplot()
        for place, name in enumerate(NAMES):
            axes.plot([0, 1], [0.01, 10**place], label=name, **look(place))
        ratio_axis(axes.yaxis, [0.01, 100])
        axes.set_xticks([0, 1], NAMES[:2])
        legend_below(figure, axes.lines)
    return figure


def test_names_stay_text_whatever_the_users_settings_and_those_are_left_alone(tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "svg.fonttype": "path"}):
        before = dict(matplotlib.rcParams.copy())
        drawn().savefig(tmp_path / "figure.svg")
        assert dict(matplotlib.rcParams.copy()) == before
    texts = [one.text for one in ElementTree.parse(tmp_path / "figure.svg").findall(".//{*}text")]
    assert [texts.count(name) for name in NAMES] == [2, 2, 1]
    assert {"0.01", "1", "100"} <= set(texts)


@pytest.mark.parametrize("kind", ["pdf", "svg"])
def test_a_figure_is_a_column_wide_and_the_same_each_time(tmp_path, kind):
    first, second = tmp_path / f"first.{kind}", tmp_path / f"second.{kind}"
    save(drawn(), first)
    save(drawn(), second)
    assert (content := first.read_bytes()) == second.read_bytes()
    assert f"0 0 {72 * COLUMN:g} ".encode() in content
    assert b"Type3" not in content
    assert b"/Subtype /Image" not in content


def test_lines_differ_without_their_colour():
    assert len({(look(place)["linestyle"], look(place)["marker"]) for place in range(60)}) == 60


@settings(max_examples=100, derandomize=True)
@given(st.text("ab:,= $", max_size=80))
def test_wrapping_a_name_loses_nothing_and_keeps_to_the_width(name):
    lines = shown(name, inches=1).split("\n")
    assert "".join(lines).replace(" ", "") == name.replace(" ", "")
    assert max(map(len, lines)) <= 15


def test_a_figure_shows_itself_in_a_notebook_and_pyplot_does_not_hold_it():
    figure = drawn()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.canvas.manager is None
