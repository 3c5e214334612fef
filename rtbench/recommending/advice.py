"""A recommendation in words, for 80 columns."""

from typing import Any

import numpy as np

from rtbench.core.terminal import wrapped
from rtbench.reading.notes import plural
from rtbench.recommending.contest import TESTS, Contest

_PURPOSES = dict(zip(TESTS, ("looking back", "the latest week", "predicting the next two weeks"), strict=True))
_MODELLED = {
    "overdispersion": "the noise",
    "weekday": "the weekday pattern",
    "missing": "the missing steps",
    "delay": "the delay",
    "truncation": "the incomplete counts",
    "tests": "the testing",
    "imports": "the imported cases",
}


def advice(contest: Contest, all_days: int) -> str:
    """`all_days` is the length of the whole series, of which only the end may have been used."""
    paragraphs = [_found(contest, all_days), _table(contest), _legend(contest)]
    paragraphs += [_wrap(f"Not ranked: {label} ({why.rstrip('.')}).") for label, why in contest.left_out.items()]
    return "\n\n".join([*paragraphs, _verdict(contest)])


def _wrap(text: str, first: str = "") -> str:
    return "\n".join(wrapped(text, first))


def _listed(phrases: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def _found(contest: Contest, all_days: int) -> str:
    data, findings = contest.profile.data, contest.profile.findings
    unit = {1: "day", 7: "week"}.get(data.step_days, "step")
    which = "the last " if len(data) * data.step_days < all_days else ""
    facts = [f"a median of {np.nanmedian(data.cases):,.0f} cases a {unit}, and at most {np.nanmax(data.cases):,.0f}"]
    facts += findings.values()
    if "overdispersion" not in findings:
        facts.append("no clear noise beyond Poisson")
    if "delay" not in findings:
        facts.append("no delay was given, so Rt is dated by report; give --delay to date it by infection")
    return "\n".join([f"Found in {which}{len(data)} {unit}s:", *(_wrap(fact, "  - ") for fact in facts)])


def _table(contest: Contest) -> str:
    def line(rank: object, label: str, *cells: object) -> str:
        figures = "".join(f"{cell:>8}" for cell in cells)
        return f"{rank:>2}  {label:<26}{figures}" if len(label) <= 26 else f"{rank:>2}  {label}\n{'':30}{figures}"

    lines = [line("#", "estimator", "overall", "past", "latest", "next", "cover", "failed"), "-" * 78]
    for rank, label, *scores, coverage, failed in contest.ranking.iter_rows():
        figures = ("" if score is None else f"{score:.2f}" if score < 1000 else ">999" for score in scores)
        lines.append(line(rank, label, *figures, f"{coverage:.0%}", failed or "").rstrip())
    return "\n".join(lines)


def _legend(contest: Contest) -> str:
    backtest = f"the log WIS in a backtest on your own counts, from {plural(contest.origins, 'origin')}"
    return _wrap(
        "Scores are relative to the baseline's, and lower is better. past, latest: the weighted interval score (WIS) "
        f"over the whole series and over its last week, on {contest.simulations} simulated outbreaks like yours. "
        f"next: {backtest if contest.origins else 'empty, since your series is too short to backtest, or a level'}. "
        "overall: their geometric mean. cover: how often the 95% band held the simulated truth."
    )


def _verdict(contest: Contest) -> str:
    rows: list[dict[str, Any]] = contest.ranking.to_dicts()
    winner, name = rows[0], rows[0]["estimator"]
    best = {test: min(rows, key=lambda row: row[test])["estimator"] for test in TESTS if winner[test] is not None}
    sentences = [f"Recommended: {name}. It has the best overall score"]
    if won := [_PURPOSES[test] for test, label in best.items() if label == name]:
        sentences[0] += f", and is first for {_listed(won)}"
    findings, models = contest.profile.findings, contest.estimators[name].models
    if handled := [_MODELLED[word] for word in findings if word in models]:
        sentences.append(f"It accounts for {_listed(handled)} in your series")
    if ignored := [_MODELLED[word] for word in findings if word not in models]:
        sentences.append(f"It does not model {_listed(ignored)}")
    if winner["coverage_95"] < 0.85:
        sentences.append(f"Its 95% band held the truth only {winner['coverage_95']:.0%} of the time, so distrust it")
    if tied := [row["estimator"] for row in rows[1:] if row["rank"] == 1]:
        sentences.append(f"These tests cannot tell it apart from {_listed(tied)}")
    sentences += [f"For {_PURPOSES[test]} alone, {label} did best" for test, label in best.items() if label != name]
    return _wrap(". ".join(sentences) + ".")
