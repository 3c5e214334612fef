"""Every ranking that the leaderboard's site publishes, in a download, a table or a picture, follows from the stored
tables. Every score is worked out here by hand. The ranks and intervals of the main rankings, and of a sample of the
others, come from the code behind `Results.ranking`."""

import html
import json
import math
import re
from collections import Counter
from functools import cache
from itertools import product

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from rtbench.reporting.record import slug
from tests.reporting.rebuilt import (
    FIGURE,
    MEASURED,
    PICTURE_ROW,
    RANKING_ROW,
    REAL,
    TARGET,
    assert_same,
    assert_shows,
    by_hand,
    downloaded,
    is_printed_as,
    means,
    of_a_backtest,
    of_a_run,
    ranked,
    scenarios_of,
    stored,
    table,
)

KEYS = ["track", "estimator", "scenario"]
COLUMNS = {
    "95% coverage": "coverage_95",
    "95% width": "mciw",
    "Right side of 1": "right_side",
    "Days to detect": "detection_days",
    "False alarms": "false_alarms",
    "Later revision": "revision",
    "Carried forward": "carried_share",
    "Baseline stood in": "baseline_share",
}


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


def answered(path, track, label, scenarios):
    return tuple(name for name in scenarios if label in means(path, track).get(name, ()))


def assert_cell_gives(cell, path, track, label, scenarios):
    """An entry's figure on those of the scenarios that it answered, and how many entries answered them too."""
    shown = re.match(r"\s*([\d.e]+)\b.*?rank [\d=]+ of (\d+)", cell)
    if not (own := answered(path, track, label, scenarios)):
        assert not shown, cell
        return 0
    assert is_printed_as(by_hand(path, track, own)[label], shown[1]), cell
    assert int(shown[2]) == len(by_hand(path, track, own))
    return 1


@cache
def entry_at(address):
    (label,) = (label for label in stored().manifest["estimators"] if address == f"estimators/{slug(label)}.html")
    return label


def as_plain_figures(text):
    """The site prints ">99%" and "<1%" where a share would round to all or none."""
    return html.unescape(text).strip().replace(">99", "100").replace("<1", "0")


def rows_under(page, heading):
    """The rows of the table that follows a heading, each as its address and its cells."""
    body = page.partition(heading)[2].partition("<h2")[0].partition("<tbody>")[2].partition("</tbody>")[0]
    rows = (re.split("<td[^>]*>", row.partition("<th")[2]) for row in body.split("<tr")[1:])
    return [(re.search(r'href="(?:\.\./)?(.*?)"', name)[1], cells) for name, *cells in rows]


@cache
def means_of_the_columns():
    scores = stored().scores.filter(pl.col("metric").is_in(list(COLUMNS.values())), period="all")
    return {row[:4]: row[4] for row in scores.group_by("metric", *KEYS).agg(pl.mean("value")).rows()}


def assert_means(text, cells, track, label, scenarios):
    """A row's further figures are means over its own scenarios. They are matched to the headings from the right."""
    headings = [re.sub("<[^>]*>", "", one).strip() for one in re.split("<th[ >]", text.partition("</thead>")[0])]
    shown = {heading.rpartition(">")[2]: cell for heading, cell in zip(headings[::-1], cells[::-1], strict=False)}
    assert "Right side of 1" in shown
    for heading in shown.keys() & COLUMNS.keys():
        values = (means_of_the_columns().get((COLUMNS[heading], track, label, name)) for name in scenarios)
        figure = as_plain_figures(shown[heading])
        if values := [value for value in values if value is not None]:
            expected = sum(values) / len(values) * (100 if "%" in figure else 1)
            assert is_printed_as(expected, figure.rstrip("%").replace(",", "")), (label, heading, scenarios)
        else:
            assert figure == "–"


@pytest.fixture(scope="module")
def entry_pages(read):
    return {label: read(f"estimators/{slug(label)}.html") for label in stored().manifest["estimators"]}


def test_each_entrys_forms_and_its_results_on_real_data(entry_pages, published_site):
    # Another test holds these downloads to the stored scores.
    real = {
        f"real/{name}.html#{of}": downloaded(published_site / "real" / f"{name}{ending}.csv", "horizon")[None,]
        for name, (of, ending) in product(REAL, (("rt", ".rt"), ("forecasts", "")))
    }
    tracks, checked = stored().manifest["tracks"], Counter()
    for label, page in entry_pages.items():
        for address, cells in rows_under(page, ">Its forms</h2>"):
            for track, cell in zip(tracks, cells, strict=True):
                form = entry_at(address)
                checked["forms"] += assert_cell_gives(cell, "", track, form, scenarios_of("independent", track))
        for address, cells in rows_under(page, "<h2>Against a measured"):
            for track, cell in zip(tracks, cells, strict=True):
                path = address.removesuffix(".html")
                checked["measured"] += assert_cell_gives(cell, path, track, label, sorted(means(path, track)))
        for address, cells in rows_under(page, "<h2>Forecasts of real counts"):
            if len(cells) == 4:
                place, *figures = real[address][label]
                assert int(re.match(r"\d+", cells[1])[0]) == place
                assert all(map(is_printed_as, figures, re.match(FIGURE, cells[2]).groups()))
                checked["real"] += 1
    assert min(checked[part] for part in ("forms", "measured", "real")) > len(entry_pages)


def test_each_entrys_strengths_and_weaknesses(entry_pages, kinds):
    pages = {f"rankings/{tag}.html" if tag else "ranking.html": tag for _, tag in kinds}
    for (label, page), track in product(entry_pages.items(), stored().manifest["tracks"]):
        view = page.partition("<h2>Strengths")[2].partition(f'<div data-track="{track}"')[2].split("<div data-track")[0]
        behind = {
            name: scores[label] / min(scores.values()) for name, scores in means("", track).items() if label in scores
        }
        for heading, order in ((">Strongest<", 1), (">Weakest<", -1)):
            rows = rows_under(view, heading)
            assert bool(rows) == bool(behind)
            for (address, (_, figure)), expected in zip(rows, sorted(behind.values())[::order], strict=False):
                assert behind[address.removeprefix("scenarios/").removesuffix(".html")] == pytest.approx(expected)
                assert is_printed_as(expected, figure.strip())
        shown = {pages[address.partition("?")[0]]: cells for address, cells in rows_under(view, "By kind of data")}
        for tag in pages.values():
            if own := answered("", track, label, scenarios_of(tag, track)):
                assert is_printed_as(by_hand("", track, own)[label], re.match(FIGURE, shown[tag][1])["figure"])
                assert int(re.match(r"\d+", shown[tag][2])[0]) == len(own)
                assert_means(view.partition("By kind of data")[2], shown.pop(tag), track, label, own)
        assert not shown


def test_the_other_columns_of_each_kinds_ranking(read, kinds):
    for track, tag in kinds:
        text = table(read(f"rankings/{tag}.html" if tag else "ranking.html"), f'Ranking: [^"]*, {track}')
        rows = rows_under(text, "<table")
        assert len(rows) == len(ranked(kinds[track, tag]))
        for address, cells in rows:
            label = entry_at(address)
            assert_means(text, cells, track, label, scenarios_of(tag, track))


def test_the_charts_of_run_time_and_of_calibration(read, kinds):
    times, calibration = read("compare.html").split('<section id="calibration">')
    coverage = stored().scores.filter(pl.col("metric").str.starts_with("coverage_"), period="all")
    coverage = coverage.group_by(*KEYS, "metric").agg(pl.mean("value"))
    for track, tag in kinds:
        scenarios, start = scenarios_of(tag, track), f'<div data-track="{track}" data-kind="{tag or ""}"'
        chart, squares = (part.partition(start)[2].split("<div data-track")[0] for part in (times, calibration))
        points = {html.unescape(label): figure for label, figure in re.findall(r"<title>(.*?): (\S+), ", chart)}
        # A method with several forms is drawn at its best one.
        scores = by_hand("", track, scenarios)
        assert min(scores[label] for label in points) == pytest.approx(min(scores.values()))
        assert all(is_printed_as(scores[label], figure) for label, figure in points.items())
        shares = coverage.filter(pl.col("scenario").is_in(scenarios), track=track)
        shares = shares.group_by("estimator", "metric").agg(pl.mean("value") * 100).sort("metric")
        shown = re.findall(r'aria-label="Coverage: (.*?)".*?(estimators/.*?\.html)', squares)
        assert shown
        for percentages, page in shown:
            expected = shares.filter(estimator=entry_at(page))["value"]
            printed = as_plain_figures(percentages)
            np.testing.assert_allclose(np.array(re.findall(r"\d+", printed), float), expected, atol=0.5 + 1e-9)


def assert_pairs(view, labels, ratio):
    """The script's data hold each entry over each earlier one, in thousandths of the logarithm."""
    pairs = [(later, earlier) for number, later in enumerate(labels) for earlier in labels[:number]]
    for pair, figures in zip(pairs, view["pairs"], strict=True):
        expected = ratio(*pair)
        assert figures is None if expected is None else abs(figures[0] - 1000 * expected) <= 1 + 1e-6, pair


def log_ratio_on(path, track, scenarios):
    scores = [means(path, track)[name] for name in scenarios]

    def ratio(one, other):
        logs = [math.log(both[one] / both[other]) for both in scores if one in both and other in both]
        return sum(logs) / len(logs) if logs else None

    return ratio


def test_each_ratio_of_the_head_to_head(read):
    constants = {name: json.loads(text) for name, text in re.findall(r"const (\w+) = (.*);", read("assets/pairs.js"))}
    assert list(constants["PAIRS"]) == stored().manifest["tracks"]
    for track, views in constants["PAIRS"].items():
        for view in views["kinds"]:
            assert_pairs(view, views["estimators"], log_ratio_on("", track, scenarios_of(view["key"], track)))
        for view in views["scenarios"]:
            assert_pairs(view, views["estimators"], log_ratio_on("", track, [view["name"]]))
    assert len(constants["REAL"]) == 2 * (len(MEASURED) + len(REAL))
    for view in constants["REAL"]:
        path, part = re.fullmatch(r"(.*)\.html(?:\?track=|#)(.*)", view["page"]).groups()
        if "track" in view:
            assert_pairs(view, view["estimators"], log_ratio_on(path, part, list(means(path, part))))
            continue
        scores = beside_the_reference(stored(path), part, view["estimators"])
        scores = scores.pivot("estimator", index=TARGET, values="value")
        columns = {label: scores[label].to_numpy() for label in view["estimators"]}

        def ratio(one, other, columns=columns):
            both = np.isfinite(columns[one] + columns[other])
            return math.log(columns[one][both].sum() / columns[other][both].sum()) if both.any() else None

        assert_pairs(view, view["estimators"], ratio)
