"""`rtbench report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtbench.cli.common import ResultsFolder, plain, say
from rtbench.cli.run import show_sweep
from rtbench.core.errors import InputError
from rtbench.core.options import Flag

if TYPE_CHECKING:
    from rtbench.storing.stored import StoredResults


def report(
    folder: ResultsFolder,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the site here, and not in DIR/site.")] = None,
    table: Annotated[str | None, Flag("Write the ranking as a table: .csv, .md or .tex.", "FILE")] = None,
    plot: Annotated[str | None, Flag("Write a figure: .pdf, .svg or .png.", "FILE")] = None,
    figure: Annotated[
        str | None, Flag("What --plot draws: ranking (the default), calibration, fit or sweep.", "KIND")
    ] = None,
    methods: Annotated[bool, Flag("Print a paragraph of methods, with its citations.")] = False,
    track: Annotated[str | None, Flag("retrospective or real-time. Of a backtest, forecasts or rt.", "TRACK")] = None,
    metric: Annotated[str | None, Flag("Such as mse or envelope, in place of WIS.", "NAME")] = None,
    baseline: Annotated[str | None, Flag("The entry to measure the others against.", "LABEL")] = None,
    scenario: Annotated[list[str] | None, typer.Option(metavar="NAME|TAG", help="Rank on these scenarios.")] = None,
    horizon: Annotated[int | None, Flag("Rank a backtest at one horizon.", "N")] = None,
    saw: Annotated[str | None, Flag("Rank among those that saw the same, such as one-series.", "DATA")] = None,
    estimator: Annotated[list[str] | None, typer.Option(metavar="LABEL", help="Show only these entries.")] = None,
) -> None:
    """Build the site from stored results, or write a table, a figure or the methods for a paper.

    It prints the path of each file, which for the site is its first page.
    """
    from rtbench.core.files import checked_path, replacing
    from rtbench.presenting.formats import FIGURE_FORMATS, TABLE_FORMATS
    from rtbench.storing.published import results_folder
    from rtbench.storing.results import Results

    choices = {"track": track, "metric": metric, "baseline": baseline, "scenario": scenario, "horizon": horizon}
    choices |= {"saw": saw, "estimator": estimator}
    given = {name: value for name, value in choices.items() if value is not None}
    if given and table is None and plot is None:
        raise InputError(
            f"--{next(iter(given))} chooses what a table or a figure shows. Add --table FILE or --plot FILE."
        )
    if figure is not None and plot is None:
        raise InputError("--figure chooses what --plot draws. Add --plot FILE.")
    site = out is not None or (table is None and plot is None and not methods)
    if site and out is None and (folder == "published" or results_folder(folder) != Path(folder).expanduser()):
        raise InputError("Say where the published leaderboard's site should go, with --out DIR.")
    table_path = None if table is None else checked_path(table, "--table", TABLE_FORMATS)
    plot_path = None if plot is None else checked_path(plot, "--plot", FIGURE_FORMATS)

    results = Results(results_folder(folder))
    keywords = _keywords(results, given)
    # Both are made before either is written, so that a refusal leaves no file.
    text = results.table(table_path.suffix.lower()[1:], **keywords) if table_path else ""
    if plot_path:
        from rtbench.presenting.style import save

        save(results.figure(figure or "ranking", **keywords), plot_path)
    if table_path:
        with replacing(table_path) as file:
            file.write(text.encode())
    written = [path for path in (table_path, plot_path) if path]
    if site:
        from rtbench.reporting.site import write_site

        written.append(index := write_site(results, out and out.expanduser()))
        show_sweep(results, say, index.parent)
    for path in written:
        # Standard output is for the methods alone, if they were asked for.
        (say if methods else typer.echo)(plain(str(path)))
    if methods:
        typer.echo(plain(results.methods()))


def _keywords(results: "StoredResults", given: dict[str, Any]) -> dict[str, Any]:
    """From the flags' names to those of `table` and `figure`."""
    from rtbench.storing.backtest_results import BacktestResults

    names = {"scenario": "scenarios", "estimator": "estimators"}
    if isinstance(results, BacktestResults):
        names["track"] = "of"
        if "scenario" in given:
            raise InputError("These are the results of a backtest, which has no scenarios. Leave out --scenario.")
    elif "horizon" in given:
        raise InputError("These are the results of a run, which has no horizons. Leave out --horizon.")
    return {names.get(name, name): value for name, value in given.items()}
