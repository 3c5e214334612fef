"""The site's files, from its templates."""

import bisect
import json
import operator
import os
import re
import shlex
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from rtbench.core.errors import InputError
from rtbench.presenting import formats
from rtbench.reading.notes import plural
from rtbench.reporting import chooser, columns, evidence, markup, profiles, series, sweeps, tradeoff
from rtbench.reporting.backtest import charts
from rtbench.reporting.downloads import backtest_files, downloads, rankings_by_scenario, rankings_of_a_run
from rtbench.reporting.head_to_head import head_to_head, on_real_data
from rtbench.reporting.kinds import FORMS
from rtbench.reporting.real import real_data
from rtbench.reporting.record import WHOSE, slug
from rtbench.reporting.standings import NOT_RUN, Leaderboard
from rtbench.scoring.comparison import RESAMPLES, original_of
from rtbench.scoring.pairs import NEGLIGIBLE
from rtbench.scoring.seen import ONE_SERIES
from rtbench.storing.results import Results

INDEX = "index.html"
TRACKS = {
    "retrospective": ("Retrospective", "Looking back, with the whole series in hand."),
    "real-time": ("Real time", "The latest week, with no later data."),
}
# The heat map's shades end at these multiples of the best WIS on a scenario.
_SHADES = (1.1, 1.25, 1.5, 2, 3, 5)
# The full ranking stands on the first page too, if the run has no more entries than this and no real data.
_MOST_ON_FIRST_PAGE = 24
_REPOSITORY = "RTBENCH_REPOSITORY"


@cache
def environment() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        # Folding constants takes longer than it saves.
        optimized=False,
    )
    templates.filters.update(
        original=original_of,
        number=formats.number,
        percent=formats.percent,
        duration=formats.duration,
        tick=formats.tick,
        setting=formats.setting,
        counted=plural,
        slug=slug,
        breakable=markup.breakable,
        unbroken=markup.unbroken,
        code=markup.code,
        prose=markup.prose,
        plain=markup.plain,
        short=markup.short,
        shell=shlex.quote,
        shade=lambda ratio: bisect.bisect_left(_SHADES, ratio),
    )
    templates.tests["contains"] = operator.contains
    templates.globals.update(
        TRACKS=TRACKS,
        SHADES=_SHADES,
        RESAMPLES=RESAMPLES,
        NEGLIGIBLE=NEGLIGIBLE,
        WHOSE=WHOSE,
        ONE_SERIES=ONE_SERIES,
        NOT_RUN=NOT_RUN,
        formats=formats,
        chooser=chooser,
        columns=columns,
        profiles=profiles,
        series=series,
        sweeps=sweeps,
        tradeoff=tradeoff,
        evidence=evidence,
    )
    return templates


def assets() -> Iterator[tuple[str, bytes]]:
    """The style sheet and the scripts, by their paths within the site."""
    for asset in files(__package__).joinpath("static").iterdir():
        yield f"assets/{asset.name}", asset.read_bytes()


def repository() -> str:
    """The address of rtbench's repository, which only whoever publishes the site knows."""
    address = os.environ.get(_REPOSITORY, "")
    if address and not re.fullmatch(r"https://[\w.:/~-]+", address):
        raise InputError(f"{_REPOSITORY} must be the https:// address of rtbench's repository, not {address!r}.")
    return address


def _script(**constants: Any) -> bytes:
    """Data for a page's script. A site that is opened from a folder cannot fetch JSON."""
    lines = (f"const {name} = {json.dumps(value, separators=(',', ':'))};\n" for name, value in constants.items())
    return "".join(lines).encode()


def _answers(board: Leaderboard, shared: dict[str, Any]) -> dict[str, Any]:
    """By track: each of the chooser's answers as HTML, and how the entries that they name rank on each trait."""
    macros: Any = environment().get_template("front/answer.html").make_module({**shared, "root": ""})
    tracks: dict[str, Any] = {}
    for track in board.run.tracks:
        answers = [
            {"traits": traits, "best": standing.rows[0]["estimator"], "html": macros.answer(standing)}
            for traits, standing in chooser.answers(board, track)
        ]
        winners = sorted({answer["best"] for answer in answers})
        tracks[track] = {"answers": answers, "places": {one: chooser.places(board, track, one) for one in winners}}
    return tracks


def site_files(results: Results, manual: bool = False) -> Iterator[tuple[str, bytes]]:
    """Each file's path within the site and its content, with the index last."""
    board = Leaderboard(results)
    run, real = board.run, real_data(results.folder)
    # The page of a backtest or a measured Rt has a `board` and a `run` of its own, within the `whole`.
    shared: dict[str, Any] = {"board": board, "run": run, "whole": board, "real": real, "links": {}}
    shared |= {"manual": manual, "repository": repository()}

    def page(path: str, template: str = "", **context: Any) -> tuple[str, bytes]:
        context = {**shared, "root": "../" * path.count("/"), "path": path, **context}
        return path, environment().get_template(template or path).render(context).encode(errors="replace")

    yield from assets()
    constants = {"WIDEST_INTERVAL": formats.WIDEST_INTERVAL, "MEASURE": board.measure.short}
    yield "assets/pairs.js", _script(**constants, PAIRS=head_to_head(board), REAL=on_real_data(real))
    answers = _answers(board, shared)
    yield "assets/answers.js", _script(FORMS=FORMS, ANSWERS=answers)
    tables = downloads(board, results.manifest)
    yield from ((f"data/{table.name}", table.content) for table in tables)

    for kind in board.kinds:
        yield page(kind.page, "ranking.html", kind=kind)
    examples = results.examples.partition_by("scenario", as_dict=True)
    drawings = {name: series.draw(one, examples[(name,)]) for name, one in run.scenarios.items() if (name,) in examples}
    gaps = series.gaps(board.ranked_scores, results.tasks)
    for name, scenario in run.scenarios.items():
        about = {"name": name, "scenario": scenario, "drawing": drawings.get(name), "gaps": gaps}
        yield page(f"scenarios/{slug(name)}.html", "scenario.html", **about)
    troubles = profiles.troubles(results.tasks)
    for label, method in run.estimators.items():
        context = {"label": label, "method": method, "troubles": troubles.get(label, [])}
        yield page(f"estimators/{slug(label)}.html", "estimator.html", **context)
    for backtest in real.backtests:
        own = {"board": backtest.board, "run": backtest.board.run}
        yield from backtest_files(backtest.stem, backtest.board)
        yield page(f"{backtest.stem}.html", "backtest/index.html", **own, charts=charts, backtest=backtest)
    for measured in real.measured:
        yield f"{measured.stem}.csv", rankings_of_a_run(measured.board)
        yield f"{measured.stem}.series.csv", rankings_by_scenario(measured.board)
        own = {"board": measured.board, "run": measured.board.run}
        yield page(f"{measured.stem}.html", "measured.html", **own, measured=measured)
    if real.backtests or real.measured:
        yield page("real.html")
    yield page("scenarios.html", drawings=drawings)
    yield page("estimators.html")
    yield page("compare.html")
    yield page("install.html")
    yield page("about.html", downloads=tables)
    if sweep := sweeps.sweep_section(results):
        yield from sweep.files.items()
    small = len(run.estimators) <= _MOST_ON_FIRST_PAGE and not (real.backtests or real.measured)
    yield page(INDEX, sweep=sweep, answers=answers, small=small)
