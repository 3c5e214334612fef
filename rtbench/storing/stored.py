"""What the results of a run and of a backtest have in common: a manifest and tables, read from a folder."""

import io
import json
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.presenting.ranked import Ranked
from rtbench.presenting.tables import table_text
from rtbench.storing.entries import read_entries
from rtbench.storing.folder import TASKS, checksums, read_manifest
from rtbench.storing.manifests import COMMANDS, ENTRIES_VERSION, MANIFEST, Manifest, check_manifest
from rtbench.storing.outcomes import Combination, Outcome, storage_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StoredResults(ABC):
    folder: Path | None
    """Where they are stored, if anywhere."""
    manifest: dict[str, Any]
    """The seed, the command, the versions, and a description of each estimator and source of questions."""

    _FORMAT: ClassVar[str]
    _TABLES: ClassVar[Mapping[str, Mapping[str, Any]]]
    _WITHHELD: ClassVar[tuple[str, ...]]
    """The tables that show counts, and so are empty in a folder of scores only."""
    _LATER_COLUMNS: ClassVar[tuple[str, ...]] = ()
    """Those that an earlier release did not write. They are read as null."""
    _SOURCES: ClassVar[str]
    """The part of the manifest that describes the sources of questions."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = folder = Path(folder)
        self.manifest = read_manifest(folder)
        if self.manifest["format"] != self._FORMAT:
            command = COMMANDS[self.manifest["format"]]
            raise InputError(f"{folder} holds the results of a {command}, which this cannot use.")
        self._files: dict[str, bytes] = {}
        self._frames: dict[str, pl.DataFrame] = {}
        # Read now and parsed later, so that another run into the folder does not change these results.
        try:
            if self._by_entry:
                self.manifest, self._frames = read_entries(folder, self.manifest)
            else:
                needed = [name for name in self._TABLES if not (self._scores_only and name in self._WITHHELD)]
                self._files = {name: (folder / name).read_bytes() for name in needed}
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
        check_manifest(folder, self.manifest)

    @classmethod
    def _of_files(cls, files: Mapping[str, bytes], folder: Path | None) -> Self:
        results = object.__new__(cls)
        results.folder, results.manifest = folder, json.loads(files[MANIFEST])
        results._files, results._frames = {name: files[name] for name in cls._TABLES}, {}
        return results

    @classmethod
    def _key(cls, combination: Combination, manifest: Manifest) -> str:
        """The key that its results are stored under, by the fingerprints in a manifest."""
        source, estimator = manifest[cls._SOURCES][combination.source], manifest["estimators"][combination.estimator]
        prints = (source["fingerprint"], estimator["fingerprint"], manifest["scoring_fingerprint"])
        return storage_key(manifest["seed"], combination, *prints)

    @classmethod
    def _joined(
        cls, tables: Mapping[str, pl.LazyFrame], others: Mapping[str, pl.DataFrame], manifest: Manifest
    ) -> dict[str, pl.LazyFrame]:
        """With the rows of other entries, in the order in which one run would have written them all."""
        order = [cls._SOURCES.removesuffix("s"), "estimator"]
        return dict(tables) | {
            name: pl.concat([tables[name], rows.lazy()]).sort(order, maintain_order=True)
            for name, rows in others.items()
        }

    @classmethod
    def _of_one_entry(cls, tables: Mapping[str, pl.LazyFrame]) -> dict[str, pl.LazyFrame]:
        """The tables without any value that depends on which other entries there are."""
        return dict(tables)

    @property
    def _by_entry(self) -> bool:
        """Whether the folder has a file for each entry, as published results do."""
        return self.manifest["format_version"] == ENTRIES_VERSION

    @property
    def _scores_only(self) -> bool:
        return bool(self.manifest.get("scores_only"))

    @property
    def _intact(self) -> bool:
        """Whether the tables are the ones that the manifest was written with."""
        return checksums(self._files).items() <= self.manifest["sha256"].items()

    @property
    def _own(self) -> list[str]:
        """The estimators that ran for these results, and were not taken from those that they were run against."""
        return [label for label, entry in self.manifest["estimators"].items() if "borrowed" not in entry]

    @property
    def _new(self) -> list[str]:
        """The estimators that ran against borrowed entries, and so are what a reader came for."""
        borrows = len(self._own) < len(self.manifest["estimators"])
        return [label for label in self._own if borrows and label != self.manifest["baseline"]]

    def _is_in(self, folder: Path | None) -> bool:
        return bool(folder and self.folder and folder.resolve() == self.folder.resolve())

    @abstractmethod
    def _outcomes(self) -> Iterator[Outcome]:
        """The tasks that the tables hold in full, without their keys."""

    @abstractmethod
    def _lendable(self) -> dict[str, pl.DataFrame]:
        """The tables from which other results can borrow entries."""

    @abstractmethod
    def _losses(self) -> pl.DataFrame:
        """The score that ranks, as a `value` for each estimator and question, where that is the estimator's own."""

    @abstractmethod
    def _ranked(self, **choices: Any) -> Ranked:
        """Takes the keywords of `ranking`."""

    @abstractmethod
    def _calibration(self, ranked: Ranked, labels: Sequence[str]) -> "Figure": ...

    def _fits(self, ranked: Ranked, labels: Sequence[str]) -> "Figure":
        raise InputError("Real counts have no true Rt to draw a fit over. The backtest's site draws its forecasts.")

    @abstractmethod
    def sweep(self, *, metric: str | None = None) -> pl.DataFrame:
        """Of results with `vary`: each entry's score at each value, and its `verdict` beside the best, in each main
        ranking. `metric` is another error to compare by, as in `ranking`."""

    def _error(self, metric: str | None) -> str | None:
        """The metric, if it is one that can say which entry is best."""
        if metric and not self._ranked(metric=metric, **self._rankings[-1]).ranks:
            raise InputError(f"{metric} cannot rank these entries, so it cannot judge a sweep. Choose an error.")
        return metric

    @abstractmethod
    def methods(self) -> str:
        """A paragraph for a paper's methods, and then the works that the estimators cite."""

    def table(self, format: str = "md", *, estimators: str | Collection[str] | None = None, **choices: Any) -> str:
        """The ranking as the text of a table: "csv", "md", "tex" or "html".

        It takes the keywords of `ranking`. `estimators` keeps only those rows, with the ranks that they have among all.
        """
        return table_text(self._ranked(**choices).only(estimators), format)

    def figure(
        self, kind: str = "ranking", *, estimators: str | Collection[str] | None = None, **choices: Any
    ) -> "Figure":
        """A matplotlib figure, a journal's column wide: of the "ranking", of "calibration", of a "sweep", or of the
        "fit" to the first replicate of one scenario.

        It takes the keywords of `ranking`. `estimators` chooses those to draw. Without it, a ranking has them all, and
        the other figures have the leaders and any that ran against borrowed entries.
        """
        from rtbench.presenting.figures import ranking_figure
        from rtbench.presenting.sweep_figure import chosen_rows, sweep_figure

        if kind not in (kinds := ("ranking", "calibration", "fit", "sweep")):
            raise InputError(unknown("figure", str(kind), kinds))
        if kind == "sweep":
            table = self.sweep(metric=choices.pop("metric", None))
            return sweep_figure(chosen_rows(table, estimators, **choices), self.manifest)
        ranked = self._ranked(**choices).only(estimators)
        if kind == "ranking":
            return ranking_figure(ranked)
        labels = ranked.rows["estimator"].to_list() if estimators else ranked.leaders
        return self._calibration(ranked, labels) if kind == "calibration" else self._fits(ranked, labels)

    def _repr_html_(self) -> str | None:
        """A notebook shows each track's ranking. Results that have none are shown as text."""
        tables = []
        for choices in self._rankings:
            with suppress(InputError):
                tables.append(self.table("html", **choices))
        return "".join(tables) or None

    @property
    @abstractmethod
    def _rankings(self) -> list[dict[str, str]]:
        """The keywords of each main ranking."""

    @cached_property
    def tasks(self) -> pl.DataFrame:
        """A row for each task, with its `status`, `reason` and `seconds`."""
        return self._read(TASKS)

    def _schema(self, name: str) -> Mapping[str, Any]:
        return self._TABLES[name]

    def _read(self, name: str, where: pl.Expr | bool = True) -> pl.DataFrame:
        schema = self._schema(name)
        if name not in self._files and name not in self._frames:
            return pl.DataFrame(schema=schema)
        try:
            table = self._frames[name].lazy() if self._frames else pl.scan_parquet(io.BytesIO(self._files[name]))
            later = (schema.keys() & self._LATER_COLUMNS) - {*table.collect_schema()}
            table = table.with_columns(pl.lit(None, schema[column]).alias(column) for column in later)
            return table.filter(where).select(*schema).collect(engine="streaming")
        except (pl.exceptions.PolarsError, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{(self.folder or Path()) / name} is damaged: {cause}") from None
