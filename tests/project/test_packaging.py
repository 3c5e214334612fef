import ast
import shlex
import zipfile

import rtbench
from tests.support import ROOT


def test_the_wheel_runs_outside_the_checkout_and_installs_only_its_own_names(environment):
    shell = environment(checkout=False)
    shell(f"pip wheel {shlex.quote(str(ROOT))} && pip install --ignore-installed rtbench-*.whl")
    with zipfile.ZipFile(next(shell.folder.glob("*.whl"))) as wheel:
        assert all(name.startswith(("rtbench/", "rtbench_", "rtbench-")) for name in wheel.namelist())
    assert str(ROOT) not in shell("python -c 'import rtbench, rtbench_epiestim as e; print(rtbench, e)'")
    assert "rel. WIS" in shell("rtbench run --estimator epiestim --replicates 1 --jobs 1 --out results")
    assert (shell.folder / "results" / "site" / "index.html").exists()
    assert "Verified" in shell("rtbench verify published --quick --estimator epiestim --jobs 1")
    names = shell("python -c 'from rtbench.storing.published import PUBLISHED as p; print(*p.glob(\"*/*/entries\"))'")
    assert len(names.split()) == len(list(ROOT.glob("leaderboard/*/*/entries"))) > 0
    shell("rtbench simulate random-walk > cases.csv && rtbench new mine --language r")
    printed = shell("rtbench estimate cases.csv --estimator epiestim --generation-interval gamma:mean=4.8,sd=2.3")
    assert printed.startswith("time,estimator,mean,median")


def test_plugins_use_only_public_names():
    used = set()
    for path in (ROOT / "plugins").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "rtbench":
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "rtbench":
                used.add(node.attr)
    assert "Estimator" in used
    assert used <= set(rtbench.__all__)


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in rtbench.__all__:
        assert getattr(rtbench, name) is not None
        assert f"`{name}" in manual
