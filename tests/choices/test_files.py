"""Labels in the user's tables, and on their way to a program."""

import sys

import pandas as pd
import pytest

from pysurrogate import ExternalCommand, Study
from pysurrogate.errors import DataError, ModelError
from tests.choices.helpers import extraction
from tests.helpers import solve

LABELS = ["CO", "Co", "#1 steel", "NA", "total", "007", "a, b", "-40 C", "CO₂"]


def read(source, labels=LABELS):
    with Study(extraction(None, labels, data=source)) as study:
        rows = [record for record in study.run._record.records if record["kind"] == "data"]
    return [row["inputs"]["solvent"] for row in rows]


def table(labels):
    places = [0.1 + 0.07 * row for row in range(len(labels))]
    return pd.DataFrame({"solvent": labels, "x": places, "y": [x**3 for x in places]})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", [["solvent", "x", "y"], ["x", "y", "solvent"]])
@pytest.mark.parametrize("suffix", ["", "csv", "txt", "xlsx"])
def test_labels_that_look_like_something_else_are_read_as_themselves(tmp_path, suffix, order):
    source = frame = table(LABELS)[order]
    if suffix == "xlsx":
        frame.to_excel(source := tmp_path / "runs.xlsx", index=False)
    elif suffix:
        separator, mark = (",", ".") if suffix == "csv" else (";", ",")
        frame.to_csv(
            source := tmp_path / f"runs.{suffix}", sep=separator, decimal=mark, index=False
        )
    assert read(source) == LABELS


def test_what_a_spreadsheet_makes_of_labels():
    assert read(table([7, " CO ", "'-40 C", "CO2"])) == ["007", "CO", "-40 C", "CO₂"]
    assert read(table([304.0, "316", "0,5"]), [304, 316, 0.5]) == [304, 316, 0.5]


@pytest.mark.parametrize("cell", ["co", "benzene", None, 2])
def test_an_unknown_label_is_refused_with_its_row_and_the_allowed_ones(cell):
    with pytest.raises(DataError, match=r"Row 1, column 'solvent'.*Choose from: CO, Co, #1 steel"):
        read(table(["CO", cell, "Co"]))


@pytest.mark.parametrize("how", ["template", "word", "arguments", "json"])
def test_a_program_gets_each_label_as_it_is(tmp_path, how):
    labels = ["$(exit 1); `x` 'a\"", "{{x}} ü"]
    (deck := tmp_path / "deck.template").write_text("{{solvent}}\n{{x}}")
    got, words, options = {
        "template": (
            "open('deck', encoding='utf-8').read().split('\\n')[0]",
            [],
            {"template": deck},
        ),
        "word": ("sys.argv[1]", ["{{solvent}}", "{{x}}"], {}),
        "arguments": ("sys.argv[1]", [], {"send": "arguments"}),
        "json": ("json.load(open(sys.argv[1]))['solvent']", [], {"send": "json"}),
    }[how]
    (script := tmp_path / "p.py").write_text(f"import json, sys\nprint({labels!a}.index({got}))")
    command = ExternalCommand([sys.executable, script, *words], **options)
    history = solve(extraction(command, labels), max_evals=2).run.history
    assert dict(zip(history["solvent"], history["y"])) == {labels[0]: 0, labels[1]: 1}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "'ethyl acetate' of 'solvent' would be several words"),
        (["{{solvent:8.3f}}", "{{x}}"], "'water' cannot fill"),
        (["{{solvent:<8}}", "{{x}}"], "ethyl acetate is too wide"),
    ],
)
def test_a_label_that_would_not_arrive_whole_is_refused(words, cause):
    with pytest.raises(ModelError, match=cause):
        extraction(ExternalCommand([sys.executable, *words]))
