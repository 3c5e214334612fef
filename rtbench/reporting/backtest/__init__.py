"""A backtest's results as text and as a site, from its folder alone."""
