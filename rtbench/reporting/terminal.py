"""Results as text for a terminal of 80 columns."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from rtbench.core.terminal import WIDTH, wrapped
from rtbench.reading.notes import plural, some
from rtbench.reporting import formats
from rtbench.reporting.kinds import Kind, kinds_of
from rtbench.reporting.record import WHOSE, EstimatorRecord
from rtbench.scoring import RANKED_BY, Comparison, compare, rank
from rtbench.scoring.ranking import INDEPENDENT, PAPER
from rtbench.storing.results import Results

Row = dict[str, Any]
_LEGEND = (
    "rel. WIS: the weighted interval score over the baseline's, as a geometric mean over scenarios with its 95% "
    "interval, and as a median. Lower is better, and methods that cannot be told apart share a rank. won: scenarios on "
    "which it beat the leader, or the leader the runner-up. cover, width: of the 95% band. gaps: steps with its latest "
    "estimate carried forward / with the baseline's in its place. time: CPU time a task."
)
_LONGEST_WHOLE_TABLE, _LEADERS, _EXTREMES = 8, 5, 3


def ranking_text(results: Results) -> str:
    """For each track, the headline ranking and the head of each other one. Then a key to entries and columns."""
    entries = results.manifest["estimators"]
    sources = sorted({entry["borrowed"] for entry in entries.values() if "borrowed" in entry})
    new = set(results._own if sources else ())
    blocks = [
        "\n".join(lines)
        for track in results.manifest["tracks"]
        for lines in _track_blocks(results, track, new - {results.manifest["baseline"]})
    ]
    legend = f"{_LEGEND} *: run here. The others' scores are borrowed from {some(sources)}." if sources else _LEGEND
    return "\n\n".join(filter(None, [*blocks, "\n".join(_whose_lines(entries)), "\n".join(wrapped(legend))]))


def _whose_lines(entries: Mapping[str, Row]) -> Iterator[str]:
    """A paragraph for each provenance. Entries that differ only in their settings are named once."""
    methods = {entry["name"]: EstimatorRecord.model_validate(entry) for entry in entries.values()}
    for provenance, words in WHOSE.items():
        named = [
            f"{name} ({method.title})" if method.title else name
            for name, method in sorted(methods.items())
            if method.provenance == provenance
        ]
        if named:
            yield from wrapped(f"{words.capitalize()}: {', '.join(named)}.", rest="  ")


def _track_blocks(results: Results, track: str, new: set[str]) -> Iterator[list[str]]:
    manifest, scores = results.manifest, _ranked_scores(results, track)
    comparison, name = compare(scores, track), track.capitalize()
    kinds = {kind.tag: kind.scenarios for kind in _kinds(results, comparison)}
    main, independent, papers = (kinds.get(tag, ()) for tag in ("", INDEPENDENT, PAPER))

    def table(heading: str, scenarios: Sequence[str], kept: Collection[str] | None) -> list[str]:
        ranking = rank(scores, results.tasks, track, baseline=manifest["baseline"], scenarios=scenarios)
        rows = ranking.drop_nulls("rank").to_dicts()
        caveat = formats.interval_caveat(len(scenarios), manifest["replicates"])
        return [*wrapped(heading), "", *_ranking_lines(rows, kept, new), *wrapped(f"{_lead(rows)} {caveat}")]

    if not main:
        yield [f"{name}: no scenario was scored."]
        return
    if independent and independent != main:
        yield table(f"{name}, on the {plural(len(independent), 'scenario')} kept apart from tuning", independent, new)
    sizes = f"{plural(len(main), 'scenario')}, {plural(manifest['replicates'], 'replicate')}, seed {manifest['seed']}"
    papers_apart = bool(papers) and set(papers).isdisjoint(main)
    lines = table(f"{name}: {sizes}", main, None)
    if tuned := len(set(main) & set(manifest.get("tuned_on", ()))):
        lines += wrapped(
            f"rtbench's developers tuned their methods on {'' if tuned == len(main) else f'{tuned} of '}these."
        )
    if papers_apart:
        lines += wrapped(f"This leaves out the {plural(len(papers), 'scenario')} from the methods' own papers.")
    elif papers:
        which = "The scenario came" if len(main) == 1 else f"{len(papers)} of the {len(main)} scenarios came"
        lines += wrapped(f"{which} from the methods' own papers, and may favour them.")
    yield lines
    for scenarios, labels in _partial_entries(comparison, main).items():
        heading = f"No rank above for {some(labels, shown=len(labels))}, which did not answer every scenario."
        own = f"{heading} On the {plural(len(scenarios), 'scenario')} answered ({some(scenarios)}):"
        yield table(own, scenarios, {*labels, *new}) if scenarios else wrapped(heading)
    if papers_apart:
        yield table(f"{name}, on the {plural(len(papers), 'scenario')} from the methods' own papers", papers, new)


def _ranked_scores(results: Results, track: str) -> pl.DataFrame:
    return results.scores.filter(pl.col("metric").is_in(RANKED_BY), track=track, period="all")


def _kinds(results: Results, comparison: Comparison) -> list[Kind]:
    return kinds_of({name: results.manifest["scenarios"][name]["tags"] for name in comparison.scenarios})


def _partial_entries(comparison: Comparison, main: tuple[str, ...]) -> dict[tuple[str, ...], list[str]]:
    """Those that lack some of the main scenarios, by the scenarios to rank them on."""
    groups = defaultdict(list)
    for label in comparison.estimators:
        if (own := comparison.own_scenarios(label, main)) != main:
            groups[own].append(label)
    return groups


def _lead(rows: list[Row]) -> str:
    if len(rows) < 2 or (count := (first := rows[0])["scenarios"]) < 2:
        return ""
    mean = first["relative_wis"] / rows[1]["relative_wis"]
    return (
        f"{first['estimator']} beat {first['rival']} on {round(first['won'] * count)} of {count} scenarios: mean ratio "
        f"{figure(mean, 2)}, median {figure(first['median_ratio'], 2)}."
    )


def _ranking_lines(rows: list[Row], kept: Collection[str] | None, new: Collection[str]) -> list[str]:
    """Given `kept`, a long table is cut to its leaders and those entries."""
    shown = rows
    if kept is not None and len(rows) > _LONGEST_WHOLE_TABLE:
        shown = [row for place, row in enumerate(rows) if place < _LEADERS or row["estimator"] in kept]
    cells = [_cells(row, row["estimator"] in new) for row in shown]
    rest = [f"... and {len(rows) - len(shown)} more, of {len(rows)}."] if len(shown) < len(rows) else []
    return [*table_lines(tuple(cells[0]), [tuple(one.values()) for one in cells]), *rest] if cells else []


def _cells(row: Row, marked: bool) -> dict[str, str]:
    spread = row["low"] is not None and row["high"] > row["low"]
    over_scenarios = {"median": figure(row["median_relative_wis"], 3), "won": _percent(row["won"])}
    gaps = f"{_percent(row['carried_share'] or 0).rstrip('%')}/{_percent(row['baseline_share'])}"
    return {
        "#": str(row["rank"]),
        "estimator": row["estimator"] + (" *" if marked else ""),
        "rel. WIS": figure(row["relative_wis"], 3),
        "interval": f"{figure(row['low'], 2)}-{figure(row['high'], 2)}" if spread else "",
        **(over_scenarios if row["scenarios"] > 1 else {"WIS": figure(row["wis"], 3)}),
        "cover": _percent(row["coverage_95"]),
        "width": figure(row["mciw"], 2),
        "gaps": gaps if row["carried_share"] or row["baseline_share"] else "",
        "time": duration(row["seconds"]),
    }


def table_lines(headings: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> Iterator[str]:
    """The second column is the label. One too long for it gets a line of its own, so that it is never cut."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    others = sum(widths) - widths[1]
    gaps = len(widths) - 1
    gap = 2 if sum(widths) + 2 * gaps <= WIDTH else 1
    widths[1] = min(widths[1], WIDTH - others - gap * gaps)

    def line(cells: tuple[str, ...]) -> str:
        aligned = [cell.ljust(widths[1]) if i == 1 else cell.rjust(widths[i]) for i, cell in enumerate(cells)]
        return (" " * gap).join(aligned).rstrip()

    yield line(headings)
    yield "-" * (others + widths[1] + gap * gaps)
    for place, label, *figures in rows:
        if len(label) > widths[1]:
            yield from wrapped(label, place.rjust(widths[0]) + " " * gap)
            place = label = ""
        yield line((place, label, *figures))


def standing_text(results: Results, label: str) -> str:
    """Where an entry wins and loses, by scenario and by kind of data, against the best of the others."""
    lines = wrapped(f"Where {label} wins and loses: its WIS over that of the best other entry, so below 1 is a win.")
    for track in results.manifest["tracks"]:
        comparison = compare(_ranked_scores(results, track), track)
        answered = comparison.answered(label)
        by_scenario = _over_the_best_other(comparison, label, {name: [name] for name in answered})
        if not by_scenario:
            lines += wrapped(f"{track.capitalize()}: it shares no scenario with another entry.")
            continue
        kinds = {kind.label: set(kind.scenarios) & set(answered) for kind in _kinds(results, comparison) if kind.tag}
        wins = sum(ratio < 1 for ratio in by_scenario.values())
        lines.append(f"{track.capitalize()}: it is the best on {wins} of {plural(len(by_scenario), 'scenario')}.")
        for what, ratios in (("scenarios", by_scenario), ("data", _over_the_best_other(comparison, label, kinds))):
            texts = [f"{name} {figure(ratios[name], 2)}" for name in sorted(ratios, key=ratios.__getitem__)]
            best = min(_EXTREMES, (len(texts) + 1) // 2)
            lines += wrapped(", ".join(texts[:best]), f"  best {what}: ", "    ")
            lines += wrapped(", ".join(texts[best:][::-1][:_EXTREMES]), f"  worst {what}: ", "    ")
    return "\n".join(lines)


def _over_the_best_other(comparison: Comparison, label: str, groups: Mapping[str, Collection[str]]) -> dict[str, float]:
    """On each group of scenarios that another entry answered too."""
    ratios = {}
    for name, scenarios in groups.items():
        if scenarios and len((part := comparison.on(scenarios)).estimators) > 1:
            means = dict(zip(part.estimators, part.log_scores[0].mean(axis=0), strict=True))
            ratios[name] = math.exp(means.pop(label) - min(means.values()))
    return ratios


def figure(value: float | None, decimals: int) -> str:
    if value is None:
        return ""
    if value >= 1e4 or 0 < value < 0.5 * 10**-decimals:
        return f"{value:.0e}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return f"{value:.{max(0, decimals + 1 - len(str(int(value))))}f}"


def _percent(share: float | None) -> str:
    return "" if share is None else "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 0.9995:
        return "<1ms" if seconds < 0.001 else f"{1000 * seconds:.0f}ms"
    return f"{seconds:.1f}s" if seconds < 9.95 else f"{seconds:.0f}s"
