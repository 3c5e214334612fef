"""After a run or a backtest into this folder, in the environment that made it: write the site, constraints.txt, and
the scores that the wheel carries."""

import json
import shutil
from importlib.metadata import distribution
from pathlib import Path

import polars as pl
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import rtbench
from rtbench.auditing.against import PUBLISHED
from rtbench.reporting import write_site
from rtbench.scoring import RANKED_BY
from rtbench.storing.folder import EXAMPLES, MANIFEST, REAL, SCORES, TASKS, checksums
from rtbench.storing.results import backtests_in
from rtbench.storing.tables import SCHEMAS, parquet

FOLDER = Path(__file__).parent
EXTRAS = ("covasim", "epyestim")


def constraints():
    """The installed version of everything that rtbench and its estimators' extras require."""
    versions, seen, waiting = {}, set(), [("rtbench", extra) for extra in ("", *EXTRAS)]
    while waiting:
        name, extra = waiting.pop()
        package = distribution(name)
        versions[name] = package.version
        for required in map(Requirement, package.requires or ()):
            if not required.marker or required.marker.evaluate({"extra": extra}):
                wanted = {(canonicalize_name(required.name), extra) for extra in ("", *required.extras)}
                waiting += wanted - seen
                seen |= wanted
    del versions["rtbench"]
    return [f"{name}=={version}" for name, version in sorted(versions.items())]


def few_scores(results):
    """The files of a results folder with only what a ranking needs."""
    frames = {
        SCORES: results.scores.filter(pl.col("metric").is_in(RANKED_BY), period="all"),
        TASKS: results.tasks,
        EXAMPLES: results.examples.clear(),
    }
    tables = {name: parquet(frame.lazy(), SCHEMAS[name]) for name, frame in frames.items()}
    return {**tables, MANIFEST: json.dumps({**results.manifest, "sha256": checksums(tables)}).encode() + b"\n"}


if __name__ == "__main__":
    results, backtests = rtbench.Results(FOLDER), backtests_in(FOLDER)
    for backtest in backtests.values():
        if not backtest.manifest["scores_only"]:
            raise SystemExit(f"{backtest.folder} holds other people's data. Give its command again with --scores-only.")
    heading = f"# The versions that made this run, on Python {results.manifest['versions']['python']}."
    (FOLDER / "constraints.txt").write_bytes("\n".join([heading, *constraints(), ""]).encode())
    shutil.rmtree(PUBLISHED, ignore_errors=True)
    PUBLISHED.mkdir()
    for name, content in few_scores(results).items():
        (PUBLISHED / name).write_bytes(content)
    for name in backtests:
        (PUBLISHED / REAL / name).mkdir(parents=True)
        for file in (FOLDER / REAL / name / MANIFEST, *(FOLDER / REAL / name).glob("*.parquet")):
            shutil.copy(file, PUBLISHED / REAL / name)
    write_site(results)
