"""Sphinx's settings for the manual. `.ci/pages` builds it."""

project = author = "rtbench"
extensions = ["myst_parser"]
myst_heading_anchors = 3
smartquotes = False
templates_path = ["_templates"]

html_theme = "furo"
html_title = "rtbench manual"
html_show_copyright = html_copy_source = False
_SIDEBAR = ("brand", "search", "scroll-start", "leaderboard", "navigation", "scroll-end")
html_sidebars = {"**": [f"sidebar/{part}.html" for part in _SIDEBAR]}
