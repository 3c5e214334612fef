"""The static site, built from a folder of results alone, and the tables of a terminal."""
