import pytest

from rtbench.core.errors import InputError
from tests.hubs.kit import SERIES, day, git, hubverse, imported, output


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_work_tree_gives_its_commits_and_is_left_as_it_was(hub, tmp_path):
    git(tmp_path, "clone", hub, "work tree")
    tree = tmp_path / "work tree"
    (tree / SERIES).write_text("not committed")
    before = contents(tree)
    from_tree = list(contents(imported(tree).folder).values())
    assert sorted(from_tree) == sorted(contents(imported(hub).folder).values())
    assert contents(tree) == before
    with pytest.raises(InputError, match="not the top folder of a git clone"):
        imported(tree / "target-data")


def test_an_earlier_commit_hides_what_came_after(hub):
    dataset = imported(hub, "--commit", "main~3")
    assert dataset.counts["as_of"].max() == day(24)
    assert git(hub, "rev-parse", "main~3") in (dataset.folder / "dataset.toml").read_text(encoding="utf-8")


def test_counts_that_a_merge_brought_in_keep_their_own_days(hub):
    """As after a `git pull`: the published commits are on the merge's second parent."""
    who = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    merge = git(hub, *who, "commit-tree", "-m", "Merge", "-p", "main~6", "-p", "main", "main^{tree}")
    assert imported(hub, "--commit", merge).counts.equals(imported(hub).counts)


def test_a_shallow_clone_is_told_how_to_get_its_history(hub, tmp_path):
    for depth in (1, 5):
        git(tmp_path, "clone", "--bare", "--depth", depth, hub.as_uri(), f"depth-{depth}")
    with pytest.raises(InputError, match="git fetch --unshallow"):
        imported(tmp_path / "depth-1")
    dataset = imported(tmp_path / "depth-5")
    assert "git fetch --unshallow" in dataset.said
    assert set(dataset.targets["origin"]) == {day(17)}


def test_a_partial_clone_fetches_nothing_and_its_programs_are_not_run(tmp_path):
    large = output("team-z", 13)
    origin, clone, mark = hubverse(tmp_path / "origin", {large: "x" * 99_000}), tmp_path / "partial", tmp_path / "ran"
    git(origin, "config", "uploadpack.allowFilter", "true")
    git(tmp_path, "clone", "--no-checkout", "--filter=blob:limit=50k", origin.as_uri(), clone)
    for key in (
        "remote.origin.uploadpack",
        "core.fsmonitor",
        "core.pager",
        "core.alternateRefsCommand",
        "diff.external",
    ):
        git(clone, "config", key, f"echo > '{mark.as_posix()}'; false")
    git(clone, "config", "protocol.file.allow", "always")

    assert f"{large} is listed, but this partial clone lacks its content" in imported(clone).said
    absent = git(origin, "rev-parse", f"main:{large}")
    for revision in (absent, f"{absent}^{{commit}}", f":{large}"):
        with pytest.raises(InputError, match="has no commit"):
            imported(clone, "--commit", revision)
    assert not mark.exists()
    git(clone, "cat-file", "blob", absent, check=False)
    assert mark.exists(), "Plain git should have tried to fetch."


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("--commit", "--all", "has no commit '--all'"),
        ("--commit", "main~2..main", "has no commit"),
        ("--counts", "--output=written", "no CSV or Parquet file at --output=written"),
        ("--counts", ":(glob)**/*.csv", "no CSV or Parquet file"),
        ("--counts", "../counts.csv", "no CSV or Parquet file"),
    ],
)
def test_what_the_user_types_is_no_option_or_pattern_to_git(hub, option, text, message):
    with pytest.raises(InputError, match=message):
        imported(hub, f"{option}={text}")


def test_gits_variables_do_not_point_it_elsewhere(hub, tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_OBJECT_DIRECTORY", str(tmp_path))
    assert imported(hub).targets.height == 8


def test_without_git_the_error_says_so(hub, monkeypatch):
    monkeypatch.setenv("PATH", str(hub))
    with pytest.raises(InputError, match="needs git"):
        imported(hub)
