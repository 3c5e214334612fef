import ast
import re

import pytest

from docs import generate
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_page_of_estimators_follows_their_declarations():
    assert generate.PAGE.read_text(encoding="utf-8") == generate.page(), "Run: python docs/generate.py"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


MARKER = re.compile(r"(?P<indent> *)(?:(?P<number>\d+)[.)]|(?P<sign>[-+*>]|#+))(?: +|$)|(?P<rule> *(?:-+|=+) *$)")


def accidental_markup(text):
    """The lines of a paragraph that begin as a list, a heading or a quotation does, or that underline the line above.

    A deliberate one follows an empty line, or goes on with a list or a quotation that did.
    """
    found, next_item = [], None
    for block in re.split(r"\n\s*\n", re.sub(r"(?ms)^```.*?^```$", "", text).strip("\n")):
        if block.startswith("    "):  # Code.
            continue
        if not block.startswith(" "):  # An indented paragraph belongs to the list above it.
            next_item = None
        for position, line in enumerate(block.splitlines()):
            if marker := MARKER.match(line):
                indent, number, sign = marker.group("indent", "number", "sign")
                if position > 0 and (indent, int(number) if number else sign) != next_item:
                    found.append(line)
                else:
                    next_item = indent, int(number) + 1 if number else sign
    return found


@pytest.mark.parametrize(
    ("text", "accidents"),
    [
        ("The sum is under\n1. If it is not", ["1. If it is not"]),
        ("It began in\n2020) and", ["2020) and"]),
        ("One duration\n+ another\n- a third\n* four", ["+ another", "- a third", "* four"]),
        ("Skip a\n# comment, or a count\n> 5", ["# comment, or a count", "> 5"]),
        ("A rule\n---", ["---"]),
        ("- It is held at\n  20. Counts are\n- Next", ["  20. Counts are"]),
        ("1. It is under\n5. Then", ["5. Then"]),
        ("# Title\n\n1. One\n   more\n2. Two\n\n- One\n- Two\n\n> One\n> two", []),
        ("1. One\n\n       a\n       + b\n\n   More\n2. Two", []),
        ("1. One\n\nIt is under\n2. Then", ["2. Then"]),
        ("It is\n0.5 or\n-1, with\n--daily.\n\n```\nA\n# comment\n```", []),
    ],
)
def test_accidental_markup_is_told_from_deliberate(text, accidents):
    assert accidental_markup(text) == accidents


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_line_turns_half_a_sentence_into_a_list_or_a_heading(page):
    assert accidental_markup(page.read_text(encoding="utf-8")) == []


def expected_failures_of_targets():
    """Each use of `missed` in the studies and benchmarks, as the target's name and the test's."""
    for path in (path for folder in ("studies", "benchmarks") for path in (ROOT / "tests" / folder).glob("test_*.py")):
        source = path.read_text(encoding="utf-8")
        assert "xfail" not in source, f"In {path.name}, use tests.studies.targets.missed, and add a row to its table."
        for statement in ast.parse(source).body:
            for node in ast.walk(statement):
                if isinstance(node, ast.Call) and ast.unparse(node.func) == "missed":
                    yield ast.literal_eval(node.args[0]), statement.name


def test_every_expected_failure_of_a_target_has_its_row_with_a_command_that_selects_it():
    table = (ROOT / "docs" / "targets.md").read_text(encoding="utf-8")
    selected = dict(re.findall(r'^\| \*\*(.+?)\*\*.* -k "?([\w ]+)"?` \|$', table, re.MULTILINE))
    failures = list(expected_failures_of_targets())
    assert failures
    assert {target for target, _ in failures} == set(selected)
    for target, test in failures:
        assert any(word in test for word in selected[target].split(" or ")), target
