"""The manual's commands rebuild the published datasets from clones of the hubs, which two variables name."""

import os
import re
import shlex
import tomllib
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.hubs.kit import imported
from tests.support import ROOT, shared


@pytest.mark.parametrize(
    ("name", "variable"),
    [("us-flu-admissions", "RTBENCH_FLUSIGHT_CLONE"), ("europe-covid-cases", "RTBENCH_EUROPE_CLONE")],
)
def test_the_manuals_command_gives_the_published_dataset_row_for_row(name, variable, tmp_path):
    clone = os.environ.get(variable) or pytest.skip(f"{variable} names no clone")
    manual = (ROOT / "docs" / "import-hub.md").read_text(encoding="utf-8").replace("\\\n", "")
    (options,) = re.findall(rf"^rtbench import-hub \S+ --out {name} (.*)", manual, re.MULTILINE)
    dataset, published = imported(Path(clone), *shlex.split(options), out=tmp_path), shared(f"real/{name}")
    assert dataset.index == tomllib.loads((published / "dataset.toml").read_text(encoding="utf-8"))
    for table in ("counts", "targets", "forecasts"):
        expected = pl.read_csv(published / dataset.index[table], try_parse_dates=True, infer_schema_length=None)
        assert_frame_equal(getattr(dataset, table), expected, check_dtypes=False, check_exact=True)
