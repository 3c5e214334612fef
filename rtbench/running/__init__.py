"""Putting questions to estimators: the plan, the workers, and the run that stores their outcomes."""
