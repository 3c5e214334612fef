"""Scoring estimators on real counts, as they stood at each origin. docs/backtest.md gives the method."""

# The defaults are here so that the command's help can state them without loading the machinery.
MAIN_ESTIMATORS = ("epiestim", "generalized-epifilter", "latent-renewal", "trendfilter", "no-change", "damped-growth")
DEFAULT_HISTORY = 140
ORIGINS_OF_A_PLAIN_FILE = 52
