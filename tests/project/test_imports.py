import graphlib
import subprocess
import sys

import grimp

from tests.support import ROOT


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too."""
    packages = ["rtbench", *(path.parent.name for path in ROOT.glob("plugins/*/__init__.py"))]
    graph = grimp.build_graph(*packages, cache_dir=None)
    graphlib.TopologicalSorter({one: graph.find_modules_directly_imported_by(one) for one in graph.modules}).prepare()


def test_opening_results_loads_nothing_that_runs_tasks():
    script = "import rtbench, sys; rtbench.Results('leaderboard').ranking(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True).stdout.split()
    assert "rtbench.storing.results" in loaded
    assert not [name for name in loaded if name.startswith(("rtbench.running", "rtbench.auditing", "psutil"))]
