"""A small run with all that the leaderboard has: a package, independent and bundled scenarios, and a backtest."""

import json

import rtbench
from rtbench.reporting.site import write_site
from tests.backtesting import kit as backtesting
from tests.reporting import kit
from tests.reporting.subjects import HOSTILE

PLUGIN = kit.PLUGIN
ESTIMATORS = ["house", "smooth", "boxed", "boxed:window=2"]
OWN = ["random-walk", "random-steps", "random-smooth", "low-counts", "superspreading"]
ABOUT = f"""
caveat = {json.dumps(HOSTILE)}
left_out.smooth = {json.dumps(HOSTILE)}

[datasets.toy]
title = {json.dumps(HOSTILE)}
credit = {json.dumps(f"{HOSTILE} doi:10.1234/toy.5.")}
rebuild = {json.dumps(HOSTILE)}
models.team = "The team"
"""


def whole_run(folder):
    scenarios = [*OWN, *(kit.scenario_file(folder, name, ["independent"]) for name in ("free-1", "free-2"))]
    out = kit.run(folder, scenarios, ESTIMATORS, replicates=2, site=False).folder
    dataset = backtesting.dataset(folder, counts=lambda table: table.with_columns(table["cases"] + 9))
    backtesting.backtest(dataset, ["house", "boxed"], plugins=PLUGIN, scores_only=True, out=out / "real" / "toy")
    (out / "real" / "about.toml").write_text(ABOUT, encoding="utf-8")
    write_site(results := rtbench.Results(out))
    return results
