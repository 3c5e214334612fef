"""The equations: transmission, the observation processes, and the two together. `priors.py` has their numbers."""
