"""Which estimator suits a user's own series. docs/recommend.md gives the method."""

# The defaults are here so that the command's help can state them without loading the machinery.
DEFAULT_SIMULATIONS, DEFAULT_TIMEOUT = 6, 120.0
