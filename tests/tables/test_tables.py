import pandas as pd
import pytest

from pysurrogate import Fit
from pysurrogate.errors import DataError, SurrogateWarning

ROWS = [[1.5, 1200.25], [2, 5.5], [3.25, -7]]


def read(tmp_path, content, name="table.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return (
        Fit.from_table(tmp_path / name, ["Größe"], ["T"], model="linear")
        .samples.to_numpy()
        .tolist()
    )


@pytest.mark.parametrize(
    "content",
    [
        "T,Größe\n1.5,1200.25\n2,5.5\n3.25,-7\n",
        "T;Größe\r\n1,5;1.200,25\r\n2;5,5\r\n3,25;-7".encode("cp1252"),
        "T\tGröße\n1.5\t1.20025D+03\n2\t5.5\n3.25\t\u22127\n".encode("utf-16"),
        (
            '\ufeffTrials of May, line 2\n\nnote, t , GRÖSSE \n"a, b", 1.5'
            ' ,"1,200.25"\n,,\n,2,5.5\nc,3.25,-7\n'
        ),
        "# T  Größe\n1.5  1200.25\n2 5.5\n  3.25 -7\n",
    ],
)
def test_tables_as_people_save_them(content, tmp_path):
    assert read(tmp_path, content) == ROWS


def test_a_workbook_with_a_title_and_another_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="About")
        pd.DataFrame(ROWS, columns=["T", "Größe"]).to_excel(book, sheet_name="Data", startrow=3)
    assert read(tmp_path, path.read_bytes(), "book.xlsx") == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("T,Grösze\n1,2\n", r"no column 'Größe'.*nearest is 'Grösze'.*\['T', 'Grösze'\]"),
        ("T,Größe\n1,2\n2,high\n", "Row 3, column 'Größe'.*'high'"),
        ("T,Größe\n1,2\n,3\n", "Row 3, column 'T'.*empty"),
        ("T;Größe\n1,250;2\n3,500;4\n", "decimal mark or separate thousands"),
        ("T;Größe\n1,5;2.5\n", "decimal points.*decimal commas"),
        ("T,Größe\n1,5,2,5\n", "4 cells under 2"),
        ("T,T,Größe\n1,2,3\n", "all called 'T'"),
        ("n\tT\t\tGröße\tz\n1\t2\t3\t4\n2\t3\t4\n", "Row 2.*a number under no name"),
        ('T,Größe,note\n1,2,"open\n2,3,x\n3,4,y\n', "quotation mark in row 2 is not closed"),
        ("T Größe z\n1 2 3\n4.25 5\n6 7 8\n", "Row 3.*not aligned"),
        ("T,Größe\n1,2\n2,3 # diverged\n", "Row 3.*not a number"),
        ("T,Größe\n1,2 kW\n2,3 MW\n", "mixes numbers in MW and kW"),
        ("T,Größe\n1,2\n\nGröße,T\n3,4\n", "Row 4.*begins another table"),
        ("T,Größe\n1K,2W\n", "no rows.*last row holds.*'1K'"),
        ("T,Größe\n1,2\n2,3\0\n", "Row 3.*not a number"),
        ("<html><table><tr><td>T", "HTML"),
        (b"T,Gr\0\1\2", "neither text nor a workbook"),
        ("T,Größe\n", "no rows"),
        ("", "no header"),
        (b"PK\x03\x04 cut", "no readable xlsx"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(content, message, tmp_path):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


def test_empty_outputs_are_reported_as_failed_runs(tmp_path):
    with pytest.warns(SurrogateWarning, match="1 of 4 rows.*row 3"):
        assert read(tmp_path, "T,Größe\n1.5,1200.25\n9,\n2,5.5\n3.25,-7\n") == ROWS
