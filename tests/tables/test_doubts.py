"""What a refusal lists, and which tables get a second look."""

import pandas as pd
import pytest

from pysurrogate import Fit
from pysurrogate.errors import DataError, SurrogateWarning
from tests.tables.helpers import read, saved

HEADINGS = ["Time (s)", "Stress (MPa), upper weld", "Mass flow rate"]


@pytest.mark.parametrize(
    ("separator", "mark"), [(",", "."), (";", ","), ("\t", ","), ("|", "."), ("   ", ".")]
)
@pytest.mark.parametrize("title", ["", "The probes of the upper weld and of the lower one\n"])
def test_a_refusal_lists_the_real_headings(separator, mark, title, tmp_path):
    names = [f'"{name}"' if separator in name else name for name in HEADINGS]
    rows = [separator.join(f"{t + n}{mark}5" for n in range(3)) for t in range(4)]
    path = saved(tmp_path, title + "\n".join([separator.join(names), *rows]))
    with pytest.raises(DataError) as caught:
        read(path, ["Time"], ["upper weld"])
    assert str(caught.value).endswith(f"the columns found are {HEADINGS}.")


@pytest.mark.parametrize(
    ("other", "is_doubted"), [("Steel", True), ("steel.", True), ("steel 2", False)]
)
def test_labels_that_differ_in_case_or_a_full_stop(other, is_doubted, recwarn):
    table = pd.DataFrame({"kind": ["steel", other] * 4, "x": range(8, 0, -1), "y": range(8)})
    Fit.from_table(table, ["y"], ["kind", "x"], model="linear")
    told = [str(w.message) for w in recwarn if w.category is SurrogateWarning]
    assert any(f"'steel' and '{other}' count as two" in text for text in told) == is_doubted


@pytest.mark.parametrize(
    ("outputs", "filled", "is_doubted"),
    [(["y", "z"], 2, True), (["y"], 4, True), (["y"], 2, False), (["y", "count"], 4, False)],
)
def test_a_value_that_fills_all_outputs_of_many_rows(outputs, filled, is_doubted):
    table = pd.DataFrame([[x, x**2 + 0.5, 3 * x, x % 3] for x in range(1, 13)])
    table.columns = ["x", "y", "z", "count"]
    table.loc[2 : 1 + filled, ["y", "z"]] = -1
    rows, told = read(table, ["x"], outputs)
    assert ("every output is -1 in rows 2, 3" in told) == is_doubted
    assert rows[2][1] == -1


def test_counts_and_replicates_are_no_fillers():
    counts = pd.DataFrame({"x": range(12), "y": [0, 1, 2] * 4})
    replicates = pd.DataFrame({"x": [0, 0, 0, 0, 1, 2, 3], "y": [5, 5, 5, 5, 6.1, 7.3, 9.2]})
    assert read(counts, ["x"], ["y"])[1] == read(replicates, ["x"], ["y"])[1] == ""
