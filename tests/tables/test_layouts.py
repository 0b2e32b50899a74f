"""Tables laid out in the manner of engineering programs all hold the same five runs."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysurrogate.errors import DataError
from tests.tables.helpers import RUNS, UNITS, lines, read, saved

PLAIN = lines("{T},{P},{duty}")
IN_OTHER_UNITS = "".join(f"{T - 273.15:.2f},{100 * P},{duty / 1000}\n" for T, P, duty in RUNS)
LAYOUTS = {
    "names in several rows": "Row/Case,Status,VARY 1,VARY 2,duty\n,,B1,B1,\n,,T,P,\n,,K,BAR,KW\n"
    + lines("{n},OK,{T},{P},{duty}"),
    "a name over its units": "Inlet,,duty\nT,P,[MW]\n"
    + "".join(f"{T},{P},{duty / 1000}\n" for T, P, duty in RUNS),
    "a framed report": " BLOCK S-1\n ! T ! P ! duty !\n ! K ! BAR ! KW !\n !===!===!===!\n"
    + lines(" ! {T:9.3f} ! {P:9.3f} ! {duty:9.3f} !"),
    "cases as states": "Study 1\n\nState,T,P,duty\n,[K],[bar],[kW]\n"
    + lines("Case {n},{T},{P},{duty}"),
    "percent signs": "% Date:  Mar 3 2024, 10:15\n% T (K)     P (bar)     duty (kW)\n"
    + lines("{T:<12}{P:<12}{duty}"),
    "names in a comment too": "#,P1 - T [K],P2 - P [bar],P3 - duty [kW]\n#\nName,T,P,duty\n"
    + lines("DP {i},{T},{P},{duty}"),
    "names in brackets": '"report"\n("Iteration" "T" "P" "duty")\n' + lines("{n} {T} {P} {duty}"),
    "Tecplot": 'VARIABLES = "T", "P", "duty"\nZONE T="all", I=5\n' + lines("{T:e} {P:e} {duty:e}"),
    "a name in each line": 'VARIABLES = "T"\n"P"\n"duty"\nZONE I=5\n' + lines("{T} {P} {duty}"),
    "row names": '"T" "P" "duty"\n' + lines('"{n}" {T} {P} {duty}'),
    "a printed frame": "       T     P      duty\n"
    + lines("{i}  {T:5.1f}  {P:4.2f}  {duty:8.3f}")
    + "\n[5 rows x 3 columns]\n",
    "Markdown": "| T [K] | P | duty |\n|---:|---:|---:|\n" + lines("| {T} | {P} | {duty} |"),
    "underlined": "   T      P     duty\n  ___   ____   ______\n\n"
    + lines("  {T:g} {P:6} {duty:8}"),
    "units and descriptions": "T\tP\tduty\nK\tbar\tkW\ninlet\tinlet\tcooler\n"
    + lines("{T}\t{P}\t{duty}"),
    "types": "T,P,duty\nfloat,float,float\n" + PLAIN,
    "numbered columns": "T,P,duty\n(1),(2),(3)\n" + PLAIN,
    "fields that touch": "           T           P        duty\n"
    + lines("{T:12.5E}{P:12.5E}{duty:12.5E}"),
    "a run in each column": "Variable,Unit,A,B,C,D,E\n"
    + "".join(f"{n},{UNITS[n]},{str(row)[1:-1]}\n" for n, row in zip(UNITS, zip(*RUNS))),
    "each line in one cell": '"T,P,duty"\n' + lines('"{T},{P},{duty}"'),
    "tabs that line up": "n\tT\t\tP\t\tduty\tx\ty\n" + lines("{n}\t{T}\t{P}\t{duty}\t4.5\t7.5"),
    "comments after rows": "T P duty\n" + lines("{T} {P} {duty}  # run {n}"),
    "commas in the header alone": "# T, P, duty\n" + lines("{T} {P} {duty}"),
    "commas in the rows alone": "# T P duty\n" + PLAIN,
    "units in the cells": "T,P,duty\n" + lines("{T} K,{P} bar,{duty} kW"),
    "units in the names": '"T\n[°C]",P / kPa,duty (MW)\n' + IN_OTHER_UNITS,
    "units in small letters": "t [k],p [bar],duty [kw]\n" + PLAIN,
    "degrees in small letters": "t [°c],p [kpa],duty [MW]\n" + IN_OTHER_UNITS,
    "units above": "degC,kPa,MW\nT,P,duty\n" + IN_OTHER_UNITS,
    "units in a comment": "T,P,duty\n# units: C,KPA,MW\n" + IN_OTHER_UNITS,
    "a sign at the end": "T,P,duty\n" + PLAIN.replace("-75.125", "75.125-"),
    "labels padded with NUL": "case,T,P,duty\n" + lines("run {n}\0\0,{T},{P},{duty}"),
    "pages": "T,P,duty\nK,bar,kW\n".join(["", *PLAIN.splitlines(keepends=True)]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_reads_as_the_plain_table_and_in_silence(layout, tmp_path):
    assert read(saved(tmp_path, LAYOUTS[layout]), units=UNITS) == (RUNS, "")


@pytest.mark.parametrize(
    ("before", "after", "count"),
    [
        ("", "Total,1750,11,5666.375\nStd. dev.,39.5,0.6,820\n", 2),
        ("", ",1750,11,5666.375\n", 1),
        ("", "\n,350,2.2,1133.3\n", 1),
        ("Lower bound,250,1,0\n", "Checked on Monday\n", 2),
        ("#9,310,2,1000\n", "6,,,\n", 2),
        ("", "\nfeed,water,oil,gas\n1,0.2,0.3,0.5\n", 2),
    ],
)
def test_rows_that_are_no_runs_are_left_out_and_counted(before, after, count, tmp_path):
    content = "run,T,P,duty\n" + before + lines("{n},{T},{P},{duty}") + after
    rows, said = read(saved(tmp_path, content))
    assert rows == RUNS
    assert f"{count} in all" in said


@pytest.mark.parametrize("label", ["Total reflux", "max", "centre"])
def test_a_run_with_a_label_like_a_summarys_is_kept(label, tmp_path):
    content = "case,T,P,duty\n" + lines("design {n},{T},{P},{duty}").replace("design 3", label)
    assert read(saved(tmp_path, content)) == (RUNS, "")


@pytest.mark.parametrize(
    ("name", "good", "bad", "duty"),
    [
        ("Status", "OK", "Errors", 1),
        ("converged", "TRUE", "FALSE", 1),
        ("exit code", "0", "3", 1),
        *(("note", "", "", mark) for mark in ("#DIV/0!", "NaN", "****", "-", -99999, 1e30)),
    ],
)
def test_a_failed_run_keeps_its_inputs(name, good, bad, duty, tmp_path):
    content = f"T,P,duty,{name}\n310,2,{duty},{bad}\n" + lines("{T},{P},{duty}," + good)
    rows, said = read(saved(tmp_path, content))
    assert rows == [[310, 2, None], *RUNS]
    assert "1 of 6 rows" in said


def test_a_row_that_may_number_the_columns_is_pointed_out(tmp_path):
    assert "Row 2 " in read(saved(tmp_path, "T,P,duty\n1,2,3\n" + PLAIN))[1]
    assert read(saved(tmp_path, "T,P,duty\n1,2,3\n2,2,4\n")) == ([[1, 2, 3], [2, 2, 4]], "")


def test_an_unknown_status_is_pointed_out(tmp_path):
    content = "T,P,duty,status\n310,2,1,Warnings\n" + lines("{T},{P},{duty},OK")
    assert "['warnings']" in read(saved(tmp_path, content))[1]


def test_counters_and_timestamps_are_no_default_inputs(tmp_path):
    content = ",Run,timestamp,T,P,converged,duty\n" + lines("{i},{n},170000000{i},{T},{P},1,{duty}")
    rows, said = read(saved(tmp_path, content), inputs=None)
    assert rows == RUNS
    assert "'Run' (a counter), 'timestamp' (a timestamp), 'converged' (a status)" in said


@pytest.mark.parametrize("heading", ["P [barg]", "P [kg]", "P [9**9**9]"])
def test_units_that_cannot_be_converted_are_refused(heading, tmp_path):
    with pytest.raises(DataError, match=r"column 'P'.*needed in bar"):
        read(saved(tmp_path, f"T,{heading},duty\n{PLAIN}"), units=UNITS)


def test_a_difference_of_temperatures_gets_no_offset(tmp_path):
    table = saved(tmp_path, "dT [°C],duty\n5,1\n")
    with pytest.raises(DataError, match="delta_degC"):
        read(table, ["dT"], units={"dT": "K"})


@st.composite
def dressed(draw):
    """Draw runs, and the bytes of a table of them."""
    pick = lambda *choices: draw(st.sampled_from(choices))  # noqa: E731
    number = st.integers(-900_000, 10**7).map(lambda n: n / 1000)  # -999 would be a marker
    runs = draw(st.lists(st.lists(number, min_size=3, max_size=3), min_size=2, max_size=6))
    separator, form = pick(",", ";", "\t", "|", " "), pick("", ".3f", ",.3f", ".9E", "+.4f")
    marks = str.maketrans(*pick(("", ""), (".,", ",."), (",", "'")))
    names = pick(["T", "P", "duty"], ["T [K]", "P (bar)", "duty [kW]"], ["t", "p", "DUTY"])
    rows = [names, *pick([], [["K", "bar", "kW"]], [["-----"] * 3])]
    rows += [[format(x, form).translate(marks) for x in run] for run in runs]
    if draw(st.booleans()):
        rows.append([rows[-1][0], rows[-1][1], pick("", "NaN", "#N/A", "1e30")])
        runs = [*runs, [*runs[-1][:2], None]]
    order = draw(st.permutations(range(3)))
    rows = [[row[place] for place in order] for row in rows]
    if draw(st.booleans()):
        first = len(rows) - len(runs)
        labels = ["run", *[""] * (first - 1), *map(str, range(1, len(runs) + 1))]
        rows = [[label, *row] for label, row in zip(labels, rows)]
        rows += pick([], [["Mean", *rows[first][1:]]])
    text = io.StringIO()
    if separator == " ":
        align = pick(str.ljust, str.rjust)
        text.writelines("".join(align(cell, 19) for cell in row) + "\n" for row in rows)
    else:
        quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    title = pick("", "Kühler 2, 3.5.2024\n\n", '# 3" pipe; T, P\n')
    whole = (title + text.getvalue() + pick("", "\n\n", "# end\n")).replace(
        "\n", pick("\n", "\r\n", "\r")
    )
    return runs, whole.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))


@pytest.mark.slow
@settings(max_examples=300)
@given(dressed())
def test_a_table_in_any_dress_reads_as_the_clean_one_or_is_refused(tmp_path_factory, drawn):
    runs, content = drawn
    try:
        rows, said = read(saved(tmp_path_factory.getbasetemp(), content), units=UNITS)
    except DataError as refusal:
        assert "may be a decimal mark or separate thousands" in str(refusal)
    else:
        assert rows == runs, said
