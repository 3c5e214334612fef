"""From a local clone of a public forecast hub to a dataset that `rtbench backtest` reads."""
