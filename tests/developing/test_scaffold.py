import pytest

from rtbench import InputError
from rtbench.developing.scaffold import write_package
from rtbench.registry import load_registry


@pytest.mark.parametrize(
    ("name", "cause"),
    [("../up", "cannot name"), ('a"b', "cannot name"), ("epiestim", "is taken"), ("classical", "is taken")],
)
def test_a_bad_name_writes_nothing(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_package(tmp_path, name, "python", load_registry())
    assert not list(tmp_path.iterdir())


def test_a_folder_with_files_is_left_as_it_is(tmp_path):
    (tmp_path / "mine").mkdir()
    (readme := tmp_path / "mine" / "README.md").write_text("precious")
    with pytest.raises(InputError, match="exists already"):
        write_package(tmp_path, "mine", "python", load_registry())
    assert readme.read_text() == "precious"


@pytest.mark.parametrize("language", ["python", "r"])
def test_a_new_estimator_has_a_title(tmp_path, language):
    plugin = write_package(tmp_path, "my-GP_method", language, load_registry()).with_name("__init__.py")
    assert load_registry([plugin]).estimators["my-GP_method"].title == "My GP method"
