"""Where the leaderboard's scores are."""

from pathlib import Path

_IN_WHEEL = Path(__file__).with_name("leaderboard")
PUBLISHED = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "leaderboard"


def results_folder(given: str | Path) -> Path:
    """The word `published` means the leaderboard. A folder of that name is `./published`."""
    return PUBLISHED if given == "published" else Path(given).expanduser()
