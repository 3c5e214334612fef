"""The site's files, from its templates."""

import bisect
import json
import re
import shlex
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rtbench.presenting import formats
from rtbench.reading.notes import plural
from rtbench.reporting import columns, evidence, profiles, series, sweeps, tradeoff
from rtbench.reporting.backtest import charts
from rtbench.reporting.downloads import downloads, rankings_of_a_backtest, rankings_of_a_run
from rtbench.reporting.head_to_head import head_to_head
from rtbench.reporting.real import real_data
from rtbench.reporting.record import WHOSE, slug
from rtbench.reporting.standings import RT, BacktestBoard, Leaderboard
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
_MARKED = {"package": r", the \w+ package", "published": ", as published", "adapted": r", adapted|, the \w+ package"}
_DOI = re.compile(r"doi:(10\.\d+/[\w.()/-]*\w)")


def _cited(citation: str) -> Markup:
    """With each `doi:10.…` as a link."""
    link = Markup('<a href="https://doi.org/{0}">doi:{0}</a>')
    return Markup().join(link.format(part) if i % 2 else part for i, part in enumerate(_DOI.split(citation)))


def _short(title: str, provenance: str) -> str:
    """A title without the words that the mark beside it repeats."""
    return re.sub(_MARKED[provenance], "", title) if provenance in _MARKED else title


def _breakable(label: str) -> Markup:
    """A label that a narrow column wraps between its settings."""
    return Markup("<wbr>").join(re.split(r"(?<=[:,])(?=\S)", label))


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
        breakable=_breakable,
        cited=_cited,
        short=_short,
        shell=shlex.quote,
        shade=lambda ratio: bisect.bisect_left(_SHADES, ratio),
    )
    templates.globals.update(
        TRACKS=TRACKS,
        SHADES=_SHADES,
        RESAMPLES=RESAMPLES,
        NEGLIGIBLE=NEGLIGIBLE,
        WHOSE=WHOSE,
        ONE_SERIES=ONE_SERIES,
        formats=formats,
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


def ranking_files(stem: str, board: BacktestBoard) -> Iterator[tuple[str, bytes]]:
    """A backtest's rankings to download: that of forecasts, and that of Rt if there is one."""
    yield f"{stem}.csv", rankings_of_a_backtest(board)
    yield from ((f"{stem}.rt.csv", rankings_of_a_backtest(one)) for one in board.rankings if one.of == RT)


def site_files(results: Results, manual: bool = False) -> Iterator[tuple[str, bytes]]:
    """Each file's path within the site and its content, with the index last."""
    board = Leaderboard(results)
    run, real = board.run, real_data(results.folder)

    def page(path: str, template: str = "", **context: Any) -> tuple[str, bytes]:
        shared = {"board": board, "run": run, "real": real, "manual": manual, "root": "../" * path.count("/")}
        text = environment().get_template(template or path).render({**shared, "path": path, **context})
        return path, text.encode(errors="replace")

    yield from assets()
    figures = json.dumps(head_to_head(board), separators=(",", ":"))
    constants = f'const WIDEST_INTERVAL = {formats.WIDEST_INTERVAL}, MEASURE = "{board.measure.short}";'
    yield "assets/pairs.js", f"{constants}\nconst PAIRS = {figures};\n".encode()
    tables = downloads(board, results.manifest)
    yield from ((f"data/{table.name}", table.content) for table in tables)

    examples = results.examples.partition_by("scenario", as_dict=True)
    drawings = {name: series.draw(one, examples[(name,)]) for name, one in run.scenarios.items() if (name,) in examples}
    for name, scenario in run.scenarios.items():
        yield page(
            f"scenarios/{slug(name)}.html", "scenario.html", name=name, scenario=scenario, drawing=drawings.get(name)
        )
    troubles = profiles.troubles(results.tasks)
    for label, method in run.estimators.items():
        context = {"label": label, "method": method, "troubles": troubles.get(label, [])}
        yield page(f"estimators/{slug(label)}.html", "estimator.html", **context)
    for backtest in real.backtests:
        stem, own = f"real/{slug(backtest.name)}", {"board": backtest.board, "run": backtest.board.run}
        yield from ranking_files(stem, backtest.board)
        yield page(f"{stem}.html", "backtest/index.html", **own, charts=charts, backtest=backtest, whole=run)
    for measured in real.measured:
        stem = f"measured/{slug(measured.name)}"
        yield f"{stem}.csv", rankings_of_a_run(measured.board)
        yield page(
            f"{stem}.html", "measured.html", board=measured.board, run=measured.board.run, measured=measured, whole=run
        )
    if real.backtests or real.measured:
        yield page("real.html")
    yield page("scenarios.html", drawings=drawings)
    yield page("estimators.html")
    yield page("compare.html")
    yield page("about.html", downloads=tables)
    if sweep := sweeps.sweep_section(results):
        yield from sweep.files.items()
    yield page(INDEX, sweep=sweep)
