"""`fit-delay`: the distribution of the days between two dates of a line list."""
