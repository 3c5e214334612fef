"""A small leaderboard: a package, independent and bundled scenarios, a backtest and a measured Rt."""

import json

import numpy as np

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

[measured.survey]
title = {json.dumps(HOSTILE)}
question = {json.dumps(HOSTILE)}
rebuild = {json.dumps(HOSTILE)}
"""
SURVEYED = """
description = "Counts beside a measured Rt."

[recorded]
file = "{name}.csv"
truth = "rt"
generation_interval = "gamma:mean=4.8,sd=2.3"

[scoring]
origins = [28, 42, 56, 70]
block_days = 20
rank_by = "absolute_deviation"
coverage_warning = "The reference is smooth."
"""


def recorded_scenario(folder, name, seed):
    counts = backtesting.daily(backtesting.waves(77, seed))
    counts.with_columns(rt=np.exp(0.3 * np.cos(np.arange(77) / 15))).write_csv(folder / f"{name}.csv")
    (path := folder / f"{name}.toml").write_text(SURVEYED.format(name=name))
    return path


def whole_run(folder):
    scenarios = [*OWN, *(kit.scenario_file(folder, name, ["independent"]) for name in ("free-1", "free-2"))]
    out = kit.run(folder, scenarios, ESTIMATORS, replicates=2, site=False).folder
    dataset = backtesting.dataset(folder, counts=lambda table: table.with_columns(table["cases"] + 9))
    backtesting.backtest(dataset, ["house", "boxed"], plugins=PLUGIN, scores_only=True, out=out / "real" / "toy")
    surveyed = [recorded_scenario(folder, name, seed) for seed, name in enumerate(("cases", "deaths"))]
    asked = {"scenarios": surveyed, "estimators": ["house", "boxed", "no-change"], "plugins": [PLUGIN]}
    rtbench.run(**asked, jobs=1, site=False, scores_only=True, out=out / "measured" / "survey")
    (out / "real" / "about.toml").write_text(ABOUT, encoding="utf-8")
    write_site(results := rtbench.Results(out))
    return results
