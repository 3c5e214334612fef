"""The results of a run or of a backtest as text for a terminal: which rankings to give, and the words around them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial

from rtbench.core.terminal import wrapped
from rtbench.presenting.formats import tuning_caveat
from rtbench.reading.notes import plural, some
from rtbench.reporting.kinds import Kind, kinds_of
from rtbench.reporting.record import WHOSE
from rtbench.reporting.standings import FORECASTS, BacktestBoard, Board, Leaderboard, Row, Standing
from rtbench.reporting.text_tables import Cell, duration, entry_lines, figure, percent, ranking_lines, seen_lines
from rtbench.scoring import Comparison
from rtbench.scoring.ranking import INDEPENDENT, PAPER
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.results import Results

_RUN_LEGEND = (
    "rel. {short}: the {name} over the baseline's, as a geometric mean over scenarios with its 95% "
    "interval, and as a median. Lower is better, and methods that cannot be told apart share a rank. won: scenarios on "
    "which it beat the leader, or the leader the runner-up. cover, width: of the 95% band. gaps: steps with its latest "
    "estimate carried forward / with the baseline's in its place. time: CPU time a task."
)
_BACKTEST_LEGEND = (
    "log WIS, WIS: the weighted interval score of log(1 + count) and of the count, over the baseline's. Lower is "
    "better. Log WIS ranks, and entries that its 95% interval cannot tell apart share a rank. cover: how often the "
    "{level}% interval held the count. revised: how far the latest Rt had moved four weeks on. held: how often its 95% "
    "band held that later value. MASV: the mean change of Rt from one step to the next.{shift} These measures of "
    "steadiness never rank, since a constant would win them."
)
_EXTREMES, _MOST_HORIZONS = 3, 4


def ranking_text(results: Results | BacktestResults) -> str:
    """The rankings, and then a key to their entries and columns."""
    if isinstance(results, BacktestResults):
        blocks = _backtest_blocks(BacktestBoard(results))
    else:
        blocks = _run_blocks(Leaderboard(results))
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _warnings(board: Board, standing: Standing) -> str:
    return f"{standing.caveat} {board.trivial_tie(standing)}".strip()


def _run_blocks(board: Leaderboard) -> Iterator[list[str]]:
    """For each track, the headline ranking and the head of each other one."""
    for track in board.run.tracks:
        yield from _track_blocks(board, track)
    yield list(_whose_lines(board))
    borrowed = f" *: run here. The others' scores are borrowed from {board.borrowed_from}."
    legend = _RUN_LEGEND.format(short=board.measure.short, name=board.measure.name.removesuffix(" (WIS)"))
    yield wrapped(legend + (borrowed if board.borrowed_from else ""))


def _whose_lines(board: Board) -> Iterator[str]:
    """A paragraph for each provenance. Entries that differ only in their settings are named once."""
    methods = {entry.name: entry for entry in board.entries.values()}
    for provenance, words in WHOSE.items():
        named = [
            f"{name} ({method.title})" if method.title else name
            for name, method in sorted(methods.items())
            if method.provenance == provenance
        ]
        if named:
            yield from wrapped(f"{words.capitalize()}: {', '.join(named)}.", rest="  ")


def _track_blocks(board: Leaderboard, track: str) -> Iterator[list[str]]:
    run, comparison, name = board.run, board.comparisons[track], track.capitalize()
    new = {label for label in board.entries if board.is_new(label)} - {board.baseline}
    kinds = {kind.tag: kind.scenarios for kind in _kinds(board, comparison)}
    main, independent, papers = (kinds.get(tag, ()) for tag in ("", INDEPENDENT, PAPER))

    def table(heading: str, scenarios: Sequence[str], kept: Collection[str] | None) -> list[str]:
        if (standing := board.standing(track, *scenarios)) is None:
            return wrapped(heading)
        skill, columns = f"rel. {board.measure.short}", _run_columns(board, standing)
        lines = ranking_lines(standing, lambda row: "*" * (row["estimator"] in new), skill, columns, kept)
        lines += wrapped(f"{_lead(standing)} {_warnings(board, standing)}")
        return [*wrapped(heading), "", *lines, *seen_lines(board, standing)]

    if not main:
        yield [f"{name}: no scenario was scored."]
        return
    if independent and independent != main:
        yield table(f"{name}, on the {plural(len(independent), 'scenario')} kept apart from tuning", independent, new)
    sizes = f"{plural(len(main), 'scenario')}, {board.replicates_of(main)}, seed {run.seed}"
    papers_apart = bool(papers) and set(papers).isdisjoint(main)
    lines = table(f"{name}: {sizes}", main, None)
    lines += wrapped(tuning_caveat(len(set(main) & set(run.tuned_on)), len(main)))
    if board.wider:
        lines += wrapped("Scenarios with several signals or regions are ranked apart.")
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
    for kind in board.wider:
        if standing := board.standing(track, *kind.scenarios):
            count = plural(len(standing.scenarios), "scenario")
            yield table(f"{name}, on the {count} with {kind.label.lower()}", kind.scenarios, None)
    if papers_apart:
        yield table(f"{name}, on the {plural(len(papers), 'scenario')} from the methods' own papers", papers, new)


def _kinds(board: Leaderboard, comparison: Comparison) -> list[Kind]:
    return kinds_of({name: board.run.scenarios[name].tags for name in comparison.scenarios})


def _partial_entries(comparison: Comparison, main: tuple[str, ...]) -> dict[tuple[str, ...], list[str]]:
    """Those that lack some of the main scenarios, by the scenarios to rank them on."""
    groups = defaultdict(list)
    for label in comparison.estimators:
        if (own := comparison.own_scenarios(label, main)) != main:
            groups[own].append(label)
    return groups


def _lead(standing: Standing) -> str:
    rows = standing.rows
    if len(rows) < 2 or (count := (first := rows[0])["scenarios"]) < 2:
        return ""
    mean = first[standing.score] / rows[1][standing.score]
    return (
        f"{first['estimator']} beat {first['rival']} on {round(first['won'] * count)} of {count} scenarios: mean ratio "
        f"{figure(mean, 2)}, median {figure(first['median_ratio'], 2)}."
    )


def _run_columns(board: Leaderboard, standing: Standing) -> dict[str, Cell]:
    columns: dict[str, Cell] = {board.measure.short: lambda row: figure(row[board.measure.metric], 3)}
    if len(standing.scenarios) > 1:
        columns = {
            "median": lambda row: figure(row[f"median_{standing.score}"], 3),
            "won": lambda row: percent(row["won"]),
        }
    return columns | {
        "cover": lambda row: percent(row["coverage_95"]),
        "width": lambda row: figure(row["mciw"], 2),
        "gaps": _gaps,
        "time": lambda row: duration(row["seconds"]),
    }


def _gaps(row: Row) -> str:
    carried, stood_in = row["carried_share"], row["baseline_share"]
    return f"{percent(carried or 0).rstrip('%')}/{percent(stood_in)}" if carried or stood_in else ""


def _backtest_blocks(whole: BacktestBoard) -> Iterator[list[str]]:
    """Each ranking and the same by horizon, and then what the marks and columns mean."""
    if not whole.rows:
        yield ["No origin was answered, so there is nothing to rank."]
        return
    yield wrapped(f"{whole.title}: {whole.extent}. The baseline is {whole.baseline_name}.")
    # An estimator's Rt is the same in both rankings, so its steadiness is given once.
    with_steadiness = next((board for board in whole.rankings if not board.lacks(whole)), whole)
    for board in whole.rankings:
        columns: dict[str, Cell] = {"WIS": lambda row: figure(row["relative_wis"], 2)}
        columns["cover"] = lambda row: percent(row[f"coverage_{whole.coverage}"])
        if board is with_steadiness:
            columns |= _steadiness_columns(board)
        if board is whole.rankings[-1]:
            columns["time"] = lambda row: duration(row["seconds"])
        marks, absent = partial(_marks, board), board.lacks(whole)
        notes = f"{_warnings(board, board.overall)} {f'Not scored in this way: {some(absent)}.' if absent else ''}"
        yield wrapped(f"Ranking of {board.subject}. {board.explanation}")
        lines = [*ranking_lines(board.overall, marks, "log WIS", columns), *wrapped(notes.strip())]
        yield lines + seen_lines(board, board.overall)
        horizons = [(f"horizon {number}", partial(_at_horizon, board, one)) for number, one in board.horizons.items()]
        for start in range(0, len(horizons), _MOST_HORIZONS) if len(horizons) > 1 else ():
            some_horizons = dict(horizons[start : start + _MOST_HORIZONS])
            yield list(entry_lines(board.rows, marks, "log WIS and cover", some_horizons))
    if len(whole.horizons) > 1 and all(map(whole.span, whole.horizons)):
        spans = "; ".join(f"horizon {number} is {whole.span(number)}" for number in whole.horizons)
        yield wrapped(f"With the origin as day 0, {spans}.")
    days = whole.run.get("shorter_history_days")
    shift = f" shift: how far the latest Rt moved with only {days} days of counts." if days else ""
    key = [line for note in _key_to_marks(whole.rankings) for line in wrapped(note, rest="  ")]
    yield [*key, *wrapped(_BACKTEST_LEGEND.format(level=whole.coverage, shift=shift))]


def _steadiness_columns(board: BacktestBoard) -> dict[str, Cell]:
    columns: dict[str, Cell] = {
        "revised": lambda row: figure(row["rt_revision"], 2) or "-",
        "held": lambda row: percent(row["rt_coverage_95"]) or "-",
        "MASV": lambda row: figure(row["rt_masv"], 3) or "-",
    }
    if board.run.get("shorter_history_days"):
        columns["shift"] = lambda row: figure(row["rt_history_shift"], 3) or "-"
    return columns


def _at_horizon(board: BacktestBoard, standing: Standing, row: Row) -> str:
    part = standing.row(row["estimator"])
    return f"{figure(part[standing.score], 3)} {percent(part[f'coverage_{board.coverage}']):>4}" if part else ""


def _marks(board: BacktestBoard, row: Row) -> str:
    marks = {
        "+": row["made_at_the_time"],
        "^": row["projected"] and board.of == FORECASTS,
        "*": row["targets"] < board.targets,
        "!": row["failed"],
    }
    return "".join(mark for mark, applies in marks.items() if applies)


def _key_to_marks(boards: Sequence[BacktestBoard]) -> Iterator[str]:
    board = boards[-1]

    def listed(mark: str, count: Cell) -> str:
        marked = {row["estimator"]: count(row) for one in boards for row in one.rows if mark in _marks(one, row)}
        return ", ".join(f"{label} ({text})" for label, text in marked.items() if text)

    used = {mark for one in boards for row in one.rows for mark in _marks(one, row)}
    if board.borrowed_from:
        ran = [label for label in board.entries if board.is_new(label)]
        yield f"Only {some(ran)} ran here. The other estimators' scores are borrowed from {board.borrowed_from}."
    if "+" in used:
        yield "+ Made at the time, by others."
    if "^" in used:
        partly = listed("^", lambda row: f"{percent(row['projected'])} of targets" * (row["projected"] < 1))
        yield "^ Projected from its latest Rt by the shared rule." + (f" Only in part: {partly}." if partly else "")
    if few := listed("*", lambda row: f"{row['targets']:,}"):
        yield f"* Answered only some targets, and is compared with the baseline on those: {few}."
    if failed := listed("!", lambda row: plural(row["failed"], "target")):
        yield f"! Failed or gave no estimate, and takes the worst score there: {failed}."
    if any(row["rank"] is None for one in boards for row in one.rows):
        yield "- No rank, since it answered under half of the targets."


def standing_text(results: Results, label: str) -> str:
    """Where an entry wins and loses, by scenario and by kind of data, against the best of the others."""
    board = Leaderboard(results)
    ratio = f"its {board.measure.short} over that of the best other entry"
    lines = wrapped(f"Where {label} wins and loses: {ratio}, so below 1 is a win.")
    for track, comparison in board.comparisons.items():
        answered = comparison.answered(label)
        by_scenario = _over_the_best_other(comparison, label, {name: [name] for name in answered})
        if not by_scenario:
            lines += wrapped(f"{track.capitalize()}: it shares no scenario with another entry.")
            continue
        kinds = {kind.label: set(kind.scenarios) & set(answered) for kind in _kinds(board, comparison) if kind.tag}
        # With one scenario, each of its kinds would only repeat its ratio.
        kinds = kinds if len(by_scenario) > 1 else {}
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
