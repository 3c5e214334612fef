"""What each entry saw. More data is a fair advantage, so a reader can rank among those that saw the same."""

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rtbench.core.errors import InputError, unknown

if TYPE_CHECKING:
    import polars as pl

ONE_SERIES = "one series"
MORE_DATA = {"signals": "several signals", "locations": "other locations", "seasons": "earlier seasons"}
"""By the word that an estimator has in its `models`, and a scenario or a location has as a key in the manifest."""


def what_each_saw(estimators: Mapping[str, Any], sources: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """From entries of a manifest. An estimator saw what it declares that it uses, if any of these sources had it."""
    offered = {word for source in sources for word in MORE_DATA if source.get(word)}
    return {
        label: " and ".join(MORE_DATA[word] for word in MORE_DATA if word in offered & {*entry["models"]}) or ONE_SERIES
        for label, entry in estimators.items()
    }


def those_that_saw(asked: str, saw: Mapping[str, str], scored: Collection[str]) -> list[str]:
    """Of the entries that were `scored`. Hyphens may stand for spaces, as on a command line."""
    present = {label: words for label, words in saw.items() if label in scored}
    if not (labels := [label for label, words in present.items() if words == str(asked).replace("-", " ")]):
        raise InputError(f"No entry saw that here. {unknown('data', str(asked), set(present.values()))}")
    return labels


def with_saw(ranking: "pl.DataFrame", saw: Mapping[str, str]) -> "pl.DataFrame":
    """With the column `saw`, unless all saw one series. It is null for a forecast that others made."""
    import polars as pl

    if all(saw.get(label, ONE_SERIES) == ONE_SERIES for label in ranking["estimator"]):
        return ranking
    return ranking.with_columns(saw=pl.col("estimator").replace_strict(saw, default=None, return_dtype=pl.String))
