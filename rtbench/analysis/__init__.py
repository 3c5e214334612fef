"""Estimating Rt on a user's own series, and showing the answer."""
