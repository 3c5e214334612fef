"""Scores as a paper shows them: numbers, tables and figures. It takes frames and manifests, and opens no results."""
