"""A table from a file or a frame, and the dates, numbers and names in its cells."""
