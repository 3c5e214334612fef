"""EpiNow2's own answers on `delay-chain`, and how far an estimate is from them."""

import numpy as np
import polars as pl

import rtbench
from tests.support import shared


def _table(name):
    return pl.read_csv(shared(f"reference/packages/{name}.csv"))


def delay_chain():
    interval, delay = (
        rtbench.Distribution.from_table(_table(name)["probability"])
        for name in ("generation-interval", "delay-chain.delay")
    )
    return rtbench.Observations(_table("delay-chain.input")["cases"].to_numpy(), interval, delay=delay, horizon=7)


def gaps_in_sds(estimate, file):
    """By day and quantile, the gap from the reference in its own posterior standard deviations."""
    names = ["median" if level == 0.5 else f"q{level}" for level in rtbench.QUANTILE_LEVELS]
    expected = _table(f"delay-chain.{file}").filter(pl.col("type") != "forecast").select(names).to_numpy()
    return np.abs(estimate.quantiles - expected) / ((expected[:, -1:] - expected[:, :1]) / 3.92)
