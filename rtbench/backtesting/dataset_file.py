"""Reading a dataset.toml, or a plain file of counts. docs/datasets.md gives the format."""

import os
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rtbench.backtesting.dataset import Dataset
from rtbench.backtesting.dataset_signals import with_signals
from rtbench.backtesting.dataset_tables import read_forecasts, read_targets
from rtbench.backtesting.weekly_targets import with_weekly_targets
from rtbench.core.distribution import Distribution
from rtbench.core.errors import InputError, unknown
from rtbench.reading import ReadOptions, read_distribution
from rtbench.reading.loader import UNNAMED, as_table, read
from rtbench.reading.notes import Note, as_options, quoted, some
from rtbench.reading.signal_options import main_level
from rtbench.reading.tables.table import Table

_INDEX = "dataset.toml"
_TABLES = ("counts", "targets", "forecasts")
_DISTRIBUTIONS = {"generation_interval": "a generation interval", "delay": "a delay"}
_ABOUT = ("description", "credit")
_KEYS = (*_TABLES, *_DISTRIBUTIONS, *_ABOUT, "baseline", "signals", "totals")


def read_dataset(
    data: Any, options: ReadOptions, notes: list[Note], truncation: Distribution | None = None, unfiltered: bool = False
) -> Dataset:
    """`data` is a dataset.toml, its folder, or anything that the reader of counts takes.

    With `unfiltered`, it comes with all the locations that `options.location` leaves out.
    """
    if level := main_level(options):
        raise InputError(
            f"A backtest scores totals of counts, so its main series cannot be the level {quoted(level)}. Name a "
            f"series of counts with --cases-column, and put the level beside it with "
            f"{as_options('signal', [f'{level}=DELAY'])}."
        )
    path = Path(data).expanduser() if isinstance(data, str | os.PathLike) else None
    if path and (path / _INDEX).is_file():
        path /= _INDEX
    if path and path.suffix.lower() == ".toml":
        reader = partial(_from_index, path, truncation=truncation)
    else:
        reader = partial(_from_table, as_table(data, options, notes), bool(path), truncation=truncation)
    dataset = reader(options, notes)
    if unfiltered and dataset.others:
        return replace(dataset, unfiltered=reader(replace(options, location=None), []))
    return dataset


def _from_table(
    table: Table, is_file: bool, options: ReadOptions, notes: list[Note], truncation: Distribution | None
) -> Dataset:
    file = read(table, options)
    notes += file.notes
    name = Path(file.source.removesuffix(".gz")).stem if is_file else "data"
    return with_weekly_targets(name, file, notes, options.as_of, truncation)


def _from_index(path: Path, options: ReadOptions, notes: list[Note], truncation: Distribution | None = None) -> Dataset:
    index = _read_index(path)
    tables = {key: path.parent / index[key] for key in _TABLES if key in index}
    for key, table in tables.items():
        if not os.path.isfile(table):  # noqa: PTH113  (Path.is_file raises on text too long for a name)
            raise InputError(f"{path} names {index[key]} as its table of {key}, but there is no file {table}.")
    file = read(tables["counts"], options)
    notes += file.notes
    file = with_signals(file, index.get("signals", {}), path, options, notes)
    name = path.resolve().parent.name if path.name == _INDEX else path.stem
    if "targets" not in tables:
        dataset = with_weekly_targets(name, file, notes, options.as_of, truncation)
    elif options.as_of is not None:
        raise InputError(f"--as-of cannot change the outcomes in {index['targets']}. Choose origins with --until.")
    elif not file.histories[0].records.dated:
        raise InputError(f"{file.source} must have dates, since the targets do.")
    else:
        histories = {history.name or UNNAMED: history for history in file.histories}
        dataset = Dataset(name, histories, read_targets(tables["targets"], notes, options), others=file.others)
    if "forecasts" in tables:
        forecasts, levels = read_forecasts(tables["forecasts"], dataset.targets, notes, options)
        models = forecasts["estimator"].unique().sort().to_list()
        if "baseline" in index and index["baseline"] not in models:
            raise InputError(f"{path}, baseline: {unknown('model', index['baseline'], models)}")
        dataset = replace(dataset, forecasts=forecasts, levels=levels, baseline=index.get("baseline"))
    distributions: dict[str, Any] = {}
    for key in filter(index.__contains__, _DISTRIBUTIONS):
        try:
            what = _DISTRIBUTIONS[key]
            distributions[key] = read_distribution(index[key], relative_to=path.parent, notes=notes, what=what)
        except InputError as error:
            raise InputError(f"{path}, {key}: {error}") from None
    dataset = replace(dataset, **distributions, about={key: index[key] for key in _ABOUT if key in index})
    dataset = replace(dataset, totals=index.get("totals"))
    return _where_counted(dataset, file.source, notes if options.location is None else [])


def _read_index(path: Path) -> dict[str, Any]:
    try:
        index = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}.") from None
    if (version := index.pop("format", 1)) not in (1, 2):
        raise InputError(f"{path} has format {version!r}, and this rtbench reads formats 1 and 2.")
    if version == 1 and "signals" in index:
        raise InputError(f"{path} has signals, so it must begin with format = 2.")
    for key, value in index.items():
        if key not in _KEYS:
            raise InputError(f"{path}: {unknown('key', key, _KEYS)}")
        if key == "totals":
            if not (isinstance(value, list) and all(isinstance(name, str) for name in value)):
                raise InputError(f'{path}: totals must be a list of locations, such as ["US"], not {value!r}.')
        elif not (isinstance(value, str) or key == "signals"):
            raise InputError(f"{path}: {key} must be text in quotes, not {value!r}.")
    if "counts" not in index:
        raise InputError(f'{path} must name its table of counts, as in counts = "counts.csv".')
    for key, needed in (("forecasts", "targets"), ("baseline", "forecasts")):
        if key in index and needed not in index:
            raise InputError(f"{path} names its {key}, so it must name a table of {needed} too.")
    return index


def _where_counted(dataset: Dataset, source: str, notes: list[Note]) -> Dataset:
    """Without the targets of locations that have no counts."""
    asked, histories = dataset.targets["location"].unique().sort().to_list(), dataset.histories
    if len(asked) == 1 and [history.name for history in histories.values()] == [None]:
        histories = {asked[0]: histories[UNNAMED]}
    lacking = [name for name in asked if name not in histories]
    if asked and lacking == asked:
        raise InputError(f"The targets are for {some(asked)}, but the counts of {source} for {some(list(histories))}.")
    if lacking:
        notes.append(Note(f"{source} has no counts for {some(lacking)}, so the targets there are left out."))
    targets = dataset.targets.filter(dataset.targets["location"].is_in(list(histories)))
    return replace(dataset, histories=histories, targets=targets)
