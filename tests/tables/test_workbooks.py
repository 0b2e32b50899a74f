"""Workbooks and DataFrames, and the limits of a table's size."""

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest
import xlsxwriter
import xlwt
from odf.table import TableCell

from pysurrogate import BlackBox, Fit
from pysurrogate.errors import DataError
from tests.tables.helpers import RUNS, UNITS, read, saved

FRAME = pd.DataFrame(RUNS, columns=list(UNITS))


@pytest.fixture
def sheet():
    sheet = openpyxl.Workbook().active
    for row in (["Cooler"], [], list(UNITS), *RUNS):
        sheet.append(row)
    return sheet


def written(sheet, folder):
    sheet.parent.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_ods_and_xls_are_known_by_their_content(tmp_path):
    FRAME.to_excel(tmp_path / "new.ods", startrow=2, startcol=1)
    old = xlwt.Workbook().add_sheet("Runs")
    for i, row in enumerate([list(UNITS), *RUNS]):
        for j, cell in enumerate(row):
            old.write(i, j, cell)
    old.get_parent().save(tmp_path / "old.csv")
    assert read(tmp_path / "new.ods") == read(tmp_path / "old.csv") == (RUNS, "")


def test_merged_cells(sheet, tmp_path):
    sheet["A2"], sheet["C2"] = "Inlet", "duty"
    for cells in ("A2:B2", "C2:C3", "B4:B5"):
        sheet.merge_cells(cells)
    assert read(written(sheet, tmp_path))[0] == [RUNS[0], [325, 1.5, 1350.5], *RUNS[2:]]


def test_formatting_far_down_is_ignored_and_a_value_there_is_refused(sheet, tmp_path):
    sheet["XFD1048576"].number_format = "0.00"
    assert read(written(sheet, tmp_path)) == (RUNS, "")
    sheet["XFD1048576"] = "x"
    with pytest.raises(DataError, match="row 1048576 and column 16384"):
        read(written(sheet, tmp_path))


def test_a_formula_without_a_value_is_no_failed_run(sheet, tmp_path):
    sheet["C5"] = "=A5*B5"
    with pytest.raises(DataError, match=r"Row 5, column 'duty'.*never calculated"):
        read(written(sheet, tmp_path))


def test_an_error_in_a_cell_is_a_failed_run(sheet, tmp_path):
    sheet["C4"] = "#DIV/0!"
    assert read(written(sheet, tmp_path))[0] == [[300, 1.5, None], *RUNS[1:]]


def test_percent_cells_are_fractions_in_a_workbook_and_in_its_csv(sheet, tmp_path):
    sheet["D3"] = "purity"
    for row in range(4, 9):
        sheet.cell(row, 4, 0.955).number_format = "0.0%"
    text = saved(tmp_path, "T,purity\n" + "".join(f"{run[0]},95.5%\n" for run in RUNS))
    expected = ([[run[0], 0.955] for run in RUNS], "")
    assert read(written(sheet, tmp_path), ["T"], ["purity"]) == expected
    assert read(text, ["T"], ["purity"]) == expected


def test_two_sheets_with_the_columns_are_refused(sheet, tmp_path):
    sheet.parent.copy_worksheet(sheet)
    with pytest.raises(DataError, match=r"sheets \['Sheet', 'Sheet Copy'\]"):
        read(written(sheet, tmp_path))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index("T"),
        FRAME.astype(str),
        FRAME.convert_dtypes(),
        pd.concat([FRAME, FRAME.agg(["sum", "mean"])]),
        pd.DataFrame(RUNS, columns=pd.MultiIndex.from_tuples(UNITS.items())),
    ],
)
def test_frames(frame):
    assert read(frame, units=UNITS)[0] == RUNS


def test_too_many_rows_are_refused_before_they_are_read(tmp_path):
    table = saved(tmp_path, "x,y\n1,2\n" + "not,read\n" * 200_000)
    with pytest.raises(DataError, match=r"about 200,002 rows.*at most"):
        Fit.from_table(table, "y", model="kriging")


@pytest.mark.slow
def test_so_are_those_of_a_units_data_unless_a_constant_selects_among_them(tmp_path):
    rows = "".join(f"{n % 5},{n // 5},{2 * (n % 5)}\n" for n in range(20_005))
    table, m = saved(tmp_path, "x,p,y\n" + rows), pyo.ConcreteModel()
    m.x, m.p = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4000))
    m.unit = BlackBox(None, {"x": m.x, "p": m.p}, ["y"], data=table)
    with pytest.raises(DataError, match=r"about 20,006 rows.*at most"):
        m.unit.fit("rbf")
    m.p.fix(7)
    assert m.unit.fit("rbf").predict({"x": 3})["y"][0] == pytest.approx(6)


def with_formulas(folder, kind, column="duty"):
    """Return a file in which a library has written formulas for one column, and no values."""
    path, frame = folder / f"book.{kind}", FRAME.astype(object)
    frame[column] = [f"=A{row}*2" for row in range(2, 7)]
    if kind == "xlsx":
        frame.to_excel(path, index=False, engine="xlsxwriter")
    elif kind == "csv":
        frame.to_csv(path, index=False)
    elif kind == "ods":
        with pd.ExcelWriter(path, engine="odf") as writer:
            frame.to_excel(writer, index=False)
            for cell in writer.book.getElementsByType(TableCell):
                if (text := cell.getAttribute("stringvalue") or "").startswith("="):
                    cell.attributes.clear()
                    cell.setAttribute("formula", f"of:{text}")
                    cell.childNodes.clear()
    else:
        book = xlwt.Workbook()
        book.add_sheet("Notes").write(0, 0, "A cooler")
        old = book.add_sheet("Runs")
        for i, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
            for j, cell in enumerate(row):
                old.write(i, j, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell)
        book.save(path)
    return path


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods", "csv"])
def test_an_uncalculated_formula_is_refused_in_every_format(kind, tmp_path):
    with pytest.raises(DataError, match=r"Row 2, column 'duty'.*never calculated"):
        read(with_formulas(tmp_path, kind))
    with pytest.raises(DataError, match=r"column 'P'.*never calculated"):
        read(with_formulas(tmp_path, kind, "P"), inputs=None)
    unneeded = read(with_formulas(tmp_path, kind, "P"), inputs=["T"])
    assert unneeded == ([[T, duty] for T, _, duty in RUNS], "")


def test_a_formula_that_libreoffice_has_calculated_as_blank_is_a_failed_run(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.ods", engine="odf") as writer:
        FRAME.to_excel(writer, index=False)
        last = writer.book.getElementsByType(TableCell)[-1]
        last.attributes.clear()
        last.setAttribute("formula", 'of:=""')
        last.firstChild.childNodes.clear()
    assert read(tmp_path / "book.ods")[0] == [*RUNS[:-1], [400, 2.5, None]]


def test_a_formula_with_a_value_is_read_and_so_is_a_calculated_zero(tmp_path):
    def book(value):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
            sheet = book.add_worksheet()
            book.calc_on_load = bool(value)  # which a spreadsheet leaves out as it saves
            sheet.write_row(0, 0, list(UNITS))
            sheet.write_row(1, 0, [300, 2])
            sheet.write_formula(1, 2, "=B2-2", value=value)
        return tmp_path / "book.xlsx"

    assert [read(book(value))[0] for value in (0, 7.5)] == [[[300, 2, 0]], [[300, 2, 7.5]]]
