"""The leaderboard's figures worked out again from its stored tables, and ways to find them in the site's pages."""

import html
import math
import re
from functools import cache

import numpy as np
import polars as pl

import rtbench
from leaderboard.england import SAMPLER
from rtbench.reporting.record import slug
from rtbench.scoring.comparison import originals_of
from rtbench.scoring.ranking import needed_to_rank, rank
from tests.support import ROOT

FOLDER = ROOT / "leaderboard"
MEASURED, REAL = (
    [path.parent.name for path in FOLDER.glob(f"{part}/*/manifest.json")] for part in ("measured", "real")
)
NOT_ENTERED = {"retrospective": set(), "real-time": {SAMPLER}}
"""Every other entry must be on both tracks."""
TARGET = ["location", "origin", "horizon"]
FIGURE = r"(?P<figure>[\d.e−]+)(?: <small>(?P<low>[\d.e−]+)–(?P<high>[\d.e−]+)<)?"
RANKING_ROW = rf'<tr[^>]*><td[^>]*>(?P<rank>[\d=–]+)<th[^>]*>(?P<name>.*?)<td(?: class="skill"[^>]*)?>{FIGURE}'
PICTURE_ROW = (
    r'<tr class="(?P<style>[^"]*)" title="(?:95% interval: (?:(?P<low>\S+) to (?P<high>\S+)|too few to tell))?">'
    r"<td>(?P<rank>[\d=]+)<th[^>]*>(?P<name>.*?)<td class=.forest[^>]*><td>(?P<figure>\S+)"
)


@cache
def stored(path=""):
    return rtbench.Results(FOLDER / path)


def metric_of(path):
    return next(iter(stored(path).manifest["scenarios"].values()))["rank_by"]


@cache
def to_rank(path):
    return stored(path).scores.filter(needed_to_rank(metric_of(path)))


@cache
def means(path, track):
    """By scenario and entry, the mean of the metric that ranks."""
    rows = stored(path).scores.filter(track=track, period="all", metric=metric_of(path))
    parts = rows.group_by("scenario", "estimator").agg(pl.mean("value")).partition_by("scenario", as_dict=True)
    return {name: dict(part["estimator", "value"].rows()) for (name,), part in parts.items()}


@cache
def by_hand(path, track, scenarios):
    """Of each entry that answered them all: the geometric mean of its score over the baseline's."""
    scores = [means(path, track)[name] for name in scenarios]
    labels = set.intersection(*map(set, scores))
    return {label: math.exp(np.mean([math.log(one[label] / one["baseline"]) for one in scores])) for label in labels}


@cache
def of_a_run(path, track, scenarios=None):
    """Each ranked entry's rank, figure and interval. The scenarios are by default those of the main ranking."""
    results = stored(path)
    if scenarios is None:
        ranking = results.ranking(track)
    else:
        # `ranking` would take a scenario's name for a tag, where there is one of that name.
        options = {"metric": metric_of(path), "originals": originals_of(results.manifest["scenarios"])}
        ranking = rank(to_rank(path), results.tasks, track, scenarios=scenarios, **options)
    return {label: (place, *figures) for place, label, *figures in ranking.drop_nulls("rank")[:, :5].rows()}


@cache
def of_a_backtest(name, of, horizon=None):
    ranking = stored(f"real/{name}").ranking(horizon, of=of)
    return {label: (place, *figures) for place, label, *figures in ranking[:, :5].rows()}


def scenarios_of(tag, track):
    """The main ranking leaves out four tags. Any other leaves out the papers' own, if five scenarios remain."""
    tags = {name: set(stored().manifest["scenarios"][name]["tags"]) for name in sorted(means("", track))}
    if not tag:
        return tuple(name for name in tags if tags[name].isdisjoint({"paper", "independent", "signals", "regions"}))
    tagged = tuple(name for name in tags if tag in tags[name])
    others = tuple(name for name in tagged if "paper" not in tags[name])
    return others if len(others) >= 5 else tagged


def downloaded(path, *keys):
    """The rankings in a CSV file, as `of_a_run` gives them."""
    parts = pl.read_csv(path, infer_schema_length=None).partition_by(*keys, as_dict=True, include_key=False)
    return {key: {label: (place, *rest) for place, label, *rest in part[:, :5].rows()} for key, part in parts.items()}


def assert_same(found, expected):
    assert list(found) == list(expected)
    np.testing.assert_allclose(*(np.array([*one.values()], float) for one in (found, expected)), rtol=1e-5)


def ranked(ranking):
    return {label: row for label, row in ranking.items() if row[0]}


def is_printed_as(value, text):
    mantissa, _, power = text.replace("−", "-").partition("e")
    last_digit = 10 ** (int(power or 0) - len(mantissa.partition(".")[2]))
    return abs(float(text.replace("−", "-")) - value) <= 0.5 * last_digit + 1e-5 * value


def assert_shows(text, ranking, pattern=RANKING_ROW, whole=True):
    """Each row is one entry's rank, figure and interval. An entry that has no page is known by those alone."""
    rows, waiting = list(re.finditer(pattern, text)), dict(ranking)
    places, pages = [row[0] for row in ranking.values()], {slug(label): label for label in ranking}
    assert len(rows) == len(ranking) if whole else rows
    assert len(rows) == text.partition("<tbody>")[2].partition("</tbody>")[0].count("<tr")
    for row in rows:

        def fits(label, row=row):
            place, *figures = ranking[label]
            shown = zip(figures, (row[key] for key in ("figure", "low", "high")), strict=True)
            printed = f"{place}{'=' * (places.count(place) > 1)}" if place else "–"
            return row["rank"] == printed and all(is_printed_as(*pair) for pair in shown if pair[1])

        link = re.search(r'estimators/(.*?)\.html"', row["name"])
        label = next(filter(fits, [pages[link[1]]] if link else waiting), None)
        assert waiting.pop(label, None), row[0]
        assert pattern != PICTURE_ROW or row["style"].endswith(" first") == (ranking[label][0] == 1)


def table(page, title):
    return re.search(rf'(?s)aria-label="{title}">\n<table.*?</table>', html.unescape(page))[0]
