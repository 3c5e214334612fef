"""Where the leaderboard's scores are."""

from pathlib import Path

_IN_WHEEL = Path(__file__).with_name("leaderboard")
PUBLISHED = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "leaderboard"


def as_argument(folder: Path) -> str:
    """What to type for a folder, so that it is taken neither for the leaderboard nor for an option."""
    if folder == PUBLISHED:
        return "published"
    return f"./{folder}" if str(folder) == "published" or str(folder).startswith("-") else str(folder)


def results_folder(given: str | Path) -> Path:
    """The word `published` means the leaderboard. A folder of that name is `./published`.

    `published/real/NAME` is a folder within the leaderboard, unless there is one at that path.
    """
    if isinstance(given, str) and given.startswith("published/") and not Path(given).exists():
        return PUBLISHED / given.removeprefix("published/")
    return PUBLISHED if given == "published" else Path(given).expanduser()
