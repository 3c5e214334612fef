"""Every ranking that the leaderboard's site publishes, in a download, a table or a picture, follows from the stored
tables. Every score is worked out here by hand. The ranks and intervals of the main rankings, and of a sample of the
others, come from the code behind `Results.ranking`."""

import html
import json
import math
import re
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import rtbench
from rtbench.reporting.record import slug
from rtbench.scoring.comparison import originals_of
from rtbench.scoring.ranking import needed_to_rank, rank
from tests.support import ROOT

FOLDER = ROOT / "leaderboard"
MEASURED, REAL = (
    [path.parent.name for path in FOLDER.glob(f"{part}/*/manifest.json")] for part in ("measured", "real")
)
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


@pytest.fixture(scope="module")
def read(published_site):
    return cache(lambda path: (published_site / path).read_text("utf-8"))


@pytest.fixture(scope="module")
def kinds(published_site):
    return downloaded(published_site / "data" / "rankings.csv", "track", "kind")


def test_each_kinds_download_and_page(kinds, read):
    tags = {tag for one in stored().manifest["scenarios"].values() for tag in one["tags"]}
    assert {tag for _, tag in kinds} == {None, *tags}
    for number, ((track, tag), ranking) in enumerate(kinds.items()):
        scenarios = scenarios_of(tag, track)
        assert {label: row[1] for label, row in ranked(ranking).items()} == pytest.approx(
            by_hand("", track, scenarios), rel=1e-5
        )
        # The bootstrap is slow, and is the same code for every kind.
        if tag in (None, "independent", "signals", "regions") or number % 4 == 0:
            assert_same(ranked(ranking), of_a_run("", track, scenarios))
        page = read(f"rankings/{tag}.html" if tag else "ranking.html")
        assert_shows(table(page, f'Ranking: [^"]*, {track}'), ranked(ranking))


@pytest.mark.parametrize("track", ["retrospective", "real-time"])
def test_every_column_of_the_main_and_the_independent_download(published_site, track):
    every = pl.read_csv(published_site / "data" / "rankings.csv", infer_schema_length=None).filter(track=track)
    for tag in (None, "independent"):
        expected = stored().ranking(track, scenarios=tag)
        found = every.filter(pl.col("kind").eq_missing(tag))[expected.columns]
        assert_frame_equal(found, expected, check_dtypes=False, rel_tol=1e-5)


def test_each_scenarios_download_page_and_row_of_the_heat_map(published_site, read):
    rankings = downloaded(published_site / "data" / "by-scenario.csv", "track", "scenario")
    assert set(rankings) == set(stored().scores["track", "scenario"].unique().rows())
    maps = {track: table(read("compare.html"), f"Heat map, {track}") for track in stored().manifest["tracks"]}
    for number, ((track, name), ranking) in enumerate(rankings.items()):
        scores = by_hand("", track, (name,))
        assert {label: row[1] for label, row in ranking.items()} == pytest.approx(scores, rel=1e-5)
        if number % 8 == 0:
            assert_same(ranking, of_a_run("", track, (name,)))
        assert_shows(table(read(f"scenarios/{slug(name)}.html"), f"Ranking on this scenario, {track}"), ranking)
        cells = re.findall("<td[^>]*>([^<*\n]*)", re.search(rf"(?s)>{name}</a>.*?(<tr|</tbody)", maps[track])[0])
        shown = dict(zip(re.findall(r"estimators/(.*?)\.html", maps[track]), cells, strict=True))
        for label, ratio in ((label, score / min(scores.values())) for label, score in scores.items()):
            assert shown.pop(slug(label)) == ">999" if ratio >= 999 else is_printed_as(ratio, shown.pop(slug(label)))
        assert set(shown.values()) <= {"–", "·"}


@pytest.mark.parametrize("name", MEASURED)
def test_each_measured_rts_downloads_and_page(published_site, read, name):
    path, page = f"measured/{name}", read(f"measured/{name}.html")
    together = downloaded(published_site / f"{path}.csv", "track", "kind")
    apart = downloaded(published_site / f"{path}.series.csv", "track", "scenario")
    for track in stored(path).manifest["tracks"]:
        main = re.search(rf'aria-label="Ranking on ([^"]*), {track}"', html.unescape(page))[1].split(", ")
        assert_same(ranked(together[track, None]), of_a_run(path, track))
        rankings = {(one,): apart[track, one] for one in means(path, track)} | {tuple(main): together[track, None]}
        for series, ranking in ((series, ranked(ranking)) for series, ranking in rankings.items()):
            assert_same(ranking, of_a_run(path, track, series))
            assert [row[1] for row in ranking.values()] == pytest.approx(
                sorted(by_hand(path, track, series).values()), rel=1e-5
            )
            assert_shows(table(page, f"Ranking on {', '.join(series)}, {track}"), ranking)


def beside_the_reference(results, of, labels):
    """Each entry's log WIS on each target. A failure takes the worst there, or its own worst at such a target."""
    absent = [label for label in results.manifest["estimators"] if label not in labels]
    metrics = [f"{rule}{name}" for rule in ("shared_rule_", "") for name in ("log_wis", "failed")]
    wide = results.scores.filter(pl.col("metric").is_in(metrics), ~pl.col("estimator").is_in(absent))
    wide = wide.pivot("metric", index=["estimator", *TARGET], values="value")
    # An entry with a forecast of its own has a second score, for its Rt through the shared rule.
    score, failed = (pl.coalesce(f"^(shared_rule_)?{name}$") for name in ("log_wis", "failed"))
    wide = wide.select("estimator", *TARGET, *(name for name in metrics[2 * (of != "rt") :] if name in wide.columns))
    wide, value = wide.with_columns(value=pl.when(failed.ne_missing(1)).then(score)), pl.col("value")
    worst = pl.max_horizontal(value.max().over(TARGET), value.max().over("estimator", "location", "horizon"))
    wide = wide.with_columns(value.fill_null(worst))
    return wide.join(wide.filter(estimator=results.manifest["reference"]).select(*TARGET, reference=value), on=TARGET)


@pytest.mark.parametrize("name", REAL)
def test_each_backtests_downloads_and_page(published_site, read, name):
    results, page = stored(f"real/{name}"), read(f"real/{name}.html")
    ratio = (pl.sum("value").clip(1e-12) / pl.sum("reference").clip(1e-12)).alias("relative_log_wis")
    for of, ending, subject in (("rt", ".rt", "Rt"), ("forecasts", "", "forecasts")):
        overall = of_a_backtest(name, of)
        scores = beside_the_reference(results, of, overall).filter(pl.col("estimator").is_in(list(overall)))
        views = "".join(part for part in page.split("<div data-track=") if part.startswith(f'"{of}"'))
        rankings = downloaded(published_site / "real" / f"{name}{ending}.csv", "horizon")
        last = scores["horizon"].max()
        assert_same(rankings[None,], overall)
        if of == "forecasts":
            assert_same(rankings[last,], of_a_backtest(name, of, last))
        for (horizon,), ranking in rankings.items():
            expected = (scores if horizon is None else scores.filter(horizon=horizon)).group_by("estimator").agg(ratio)
            assert {label: row[1] for label, row in ranking.items()} == pytest.approx(dict(expected.rows()), rel=1e-5)
            where = (page, f"Ranking of {subject}") if horizon is None else (views, f"Ranking at horizon {horizon}")
            assert_shows(table(*where), ranking)

        options = {"try_parse_dates": True, "infer_schema_length": None}
        places, origins = (
            pl.read_csv(published_site / "real" / f"{name}.{part}.csv", **options).filter(ranking=of)
            for part in ("by-location", "by-origin")
        )
        whole_places = places.filter(pl.col("horizon").is_null())
        for keys, found in (
            (["location"], whole_places),
            (["location", "horizon"], places.drop_nulls("horizon")),
            (["origin"], origins),
        ):
            expected = scores.group_by(*keys, "estimator").agg(ratio)
            assert_frame_equal(found[expected.columns], expected, check_row_order=False, rel_tol=1e-5)
        heading, *rows = table(views, "Skill by location").split("<tr>")[1:]
        pages = [re.search(r"estimators/(.*?)\.html|$", cell)[1] for cell in heading.split("<th")[2:]]
        for (place,), part in whole_places.partition_by("location", as_dict=True).items():
            (row,) = (row for row in rows if f">{place}</th>" in row)
            shown = dict(zip(pages, re.findall("<td[^>]*>(.*?)<", row), strict=True))
            for label, value in part["estimator", "relative_log_wis"].rows():
                assert slug(label) not in shown or is_printed_as(value, shown[slug(label)])
        assert any(pages)


def test_each_picture_on_the_first_page(kinds, read):
    pictures = re.findall(
        r'(?s)<figure class="picture">\n<figcaption><a href="(.*?)">(.*?)</figure>', read("index.html")
    )
    assert len(pictures) >= 2 * (2 + len(MEASURED) + len(REAL))
    for address, picture in pictures:
        folder, name, view = re.fullmatch(r"(?:(\w+)/)?(.*)\.html(?:\?track=|#)(.*)", address).groups()
        if folder == "real":
            ranking = of_a_backtest(name, view)
        else:
            ranking = of_a_run(f"measured/{name}", view) if folder == "measured" else kinds[view, folder and name]
        assert_shows(picture, ranked(ranking), PICTURE_ROW, whole=False)
        leaders = sum(row[0] == 1 for row in ranking.values())
        assert (f"{leaders} of the {len(ranked(ranking))} entries share first rank" in picture) == (leaders > 1)
        assert ' first"' in picture


def test_each_answer_of_the_chooser(read):
    tracks = json.loads(re.search("const ANSWERS = (.*);", read("assets/answers.js"))[1])
    for track, view in tracks.items():
        assert len(view["answers"]) > 20
        for number, answer in enumerate(view["answers"]):
            names = re.search('<p class="scenarios">.*', answer["html"])[0]
            scenarios = tuple(re.findall(r'html">(.*?)</a>', names))
            scores = by_hand("", track, scenarios)
            assert scores[answer["best"]] == pytest.approx(min(scores.values()))
            shown = re.search(r"error is (\S+) of the baseline’s, the lowest of (\d+)", answer["html"])
            assert is_printed_as(scores[answer["best"]], shown[1])
            assert int(shown[2]) == len(scores)
            by_page = {slug(label): score for label, score in scores.items()}
            for row in re.finditer(RANKING_ROW, answer["html"]):
                assert is_printed_as(by_page[re.search(r"estimators/(.*?)\.html", row["name"])[1]], row["figure"])
            if number % 8 == 0:
                assert_shows(answer["html"], of_a_run("", track, scenarios), whole=False)


def test_a_wrong_figure_rank_or_interval_would_be_found(read):
    ranking = of_a_run("", "real-time")
    text, (label, row) = table(read("ranking.html"), 'Ranking: [^"]*, real-time'), next(iter(ranking.items()))
    for place in range(4):
        with pytest.raises(AssertionError):
            assert_shows(text, ranking | {label: (*row[:place], 1.02 * row[place], *row[place + 1 :])})
