import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sparsechaos import limits
from sparsechaos.errors import FormatError, InputError, SizeError
from sparsechaos.study.tables import read_table, write_table

NAMES = ["Höhe", "P"]
VALUES = [[0.35, 1234.5], [1.125, -2e-5]]
CLEAN = "Höhe,P\n0.35,1234.5\n1.125,-2e-5\n"
seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "runs.csv"

    def read(content, names=NAMES, gaps=False, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, names, **options).numbers(names, gaps=gaps)

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert_array_equal(read(CLEAN.replace("\n", newline).encode(encoding)), VALUES)


@pytest.mark.parametrize(("name", "encoding"), [("Сила", "cp1251"), ("荷重", "cp932")])
def test_the_code_page_is_the_one_that_spells_the_names(read, name, encoding):
    assert_array_equal(read(CLEAN.replace("Höhe", name).encode(encoding), [name, "P"]), VALUES)


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with tabs": "Höhe\t\tP\n0.35\t\t1234.5\n1.125\t-2e-5",
    "spaces and units": "  Höhe [m]   P (kN)\n 0.35  1.2345D+03\n 1.125  -2e-5",
    "savetxt": "# Höhe P\n0.35 1234.5\n1.125 -2e-5",
    "dakota": "%eval_id interface Höhe P\n1 NO_ID 0.35 1234.5\n2 NO_ID 1.125 -2e-5",
    "decimal commas": "sep=;\nHöhe;P\n0,35;1.234,5\n1,125;\u22122E-05",
    "quoted commas": 'Höhe,P\n"0,35","1\xa0234,5"\n"1,125",-2e-5',
    "thousands": 'Höhe,P\n0.35,"1,234.5"\n1.125,-2e-5',
    "markdown": "| Höhe | P |\n|---|---|\n| 0.35 | 1234.5 |\n| 1.125 | -2e-5 |",
    "titles and blanks": "In 2024,,\nP,\n\nHöhe,P,\nm,1/s,\n0.35,1234.5,\n,,\n1.125,-2e-5,\nEnd",
    "a title with the names": "Runs of Höhe and P\nHöhe P\n0.35 1234.5\n1.125 -2e-5",
    "case, order and extras": ',p,note,HÖHE\n0,1234.5,"a,\nb",0.35\n1,-2e-5,,1.125',
    "two files joined": "Höhe,P\n0.35,1234.5\nHöhe,P\n1.125,-2e-5",
    "a run commented out": "id,Höhe,P\n#1,0.35,1234.5\n# 2,9,9\n#3,1.125,-2e-5",
    "totals": "id,Höhe,P\n1,0.35,1234.5\n2,1.125,-2e-5\nMean,0.7,617\nMax,1.125,1234.5",
    "more totals": "id,Höhe,P\na,0.35,1234.5\nb,1.125,-2e-5\nMean,0.7,617\nStd. dev.,0.4,617",
    "foreign totals": ",Höhe,P\n1,0.35,1234.5\n2,1.125,-2e-5\nÉcart type,0.4,617",
    "cases called min and max": "case,Höhe,P\nmin,0.35,1234.5\nmax,1.125,-2e-5",
    "a stray byte": b"H\xc3\xb6he,P,note\n0.35,1234.5,\xe9\n1.125,-2e-5",
    "full-width digits": CLEAN.replace("0.35", "０．３５"),
    "workbook": workbook(
        Notes=[["P is the load"]],
        Runs=[["Title"], [], [None, "p", "Höhe"], [None, 1234.5, "0,35"], [None, -2e-5, 1.125]],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(read, form):
    assert_array_equal(read(FORMS[form]), VALUES)


FAULTS = [
    ("", "is empty"),
    ("Höhe,P", "no runs"),
    ("1,2\n3,4", "no header"),
    ("Hohe,P\n1,2", "no column 'Höhe'.*Is 'Hohe' meant"),
    ("Höhe,P,P\n1,2,3", "columns 2, 3"),
    ("Höhe,P\n0,35,1234,5", "line 2 has 4 cells.*decimal commas"),
    ("Höhe,P,\n0,35,7", "line 2 has 3 cells"),
    ("Höhe P Y\n1 2 3\n1 3", "line 3 has 2 cells"),
    ("Höhe,P\n1,2\n3 mm,4 N", "line 3, column Höhe: '3 mm' is not a number"),
    ("Run no Höhe P Y\n1 2 3 4\n2 3 4 5", "line 2 has 4 cells.*several words"),
    ("Höhe,P\n1,2\np,höhe\n3,4", "line 3 is a second header"),
    ("Höhe,P,Y,Z\n1,2,3,4\nHöhe,P,Z,Y\n3,4,5,6", "line 3 is a second header"),
    ("# Höhe P\n1 2\n# P Höhe\n3 4", "line 3 is a second header"),
    ("Höhe,P\n1,1_000", "not a number"),
    ("Höhe,P\n1,2024-01-02", "not a number"),
    ("Höhe,P\n1,2\n#N/A,2", "line 3, column Höhe needs a number"),
    ("Höhe,P\n1,2\n,2", "line 3, column Höhe needs a number"),
    ("Höhe\tP\n1,125\t2", "may be 1.125 or 1125.*--decimal"),
    ("Höhe;P\n0,5;1.234", "may be 1.234 or 1234"),
    ('Höhe,P,note\n1,2,"a\n3,4,b\n5,6,c"', "line 2.*quote"),
    # Open brackets must not cost time in the square of their number.
    ("a [ b ( " * 20_000, "has no column 'Höhe', 'P'"),
    (b"\xff\xfeH\x00\xf6", "not valid utf-16"),
    (b"\xd0\xcf\x11\xe0\xa1", r"old \.xls"),
    (FORMS["workbook"][:900], "damaged"),
    (workbook(A=[NAMES, [1, "=A2*2"]]), "sheet A, row 2, column P.*formula"),
    (workbook(A=[NAMES, [1, 2]], B=[NAMES, [3, 4]]), "sheets A, B. Use --sheet"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named(read, content, message):
    with pytest.raises(FormatError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert_array_equal(read("Höhe\tP\n1,125\t2", decimal=","), [[1.125, 2]])
    assert_array_equal(read("Höhe\tP\n1,125\t2", decimal="."), [[1125, 2]])
    assert_array_equal(read(FAULTS[-1][0], sheet="B"), [[3, 4]])
    assert_array_equal(read(CLEAN.encode("cp500"), encoding="cp500"), VALUES)


def test_names_that_differ_by_case_stay_apart(read):
    assert_array_equal(read("e [m],E [Pa]\n1,2", ["E", "e"]), [[2, 1]])
    with pytest.raises(FormatError, match="no column 'e'"):
        read("E,f\n1,2", ["E", "e"])


def test_gaps_become_nan(read):
    values = read("Höhe,P\n1,\n2,#DIV/0!\n3,NA\n4,failed\n5,6", gaps=True)
    assert_array_equal(values[:, 1], [np.nan] * 4 + [6])


def test_sizes_are_limited_before_and_after_unpacking(read):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 100_000)
    with limits(file_bytes=1000):
        with pytest.raises(SizeError, match="unpacks to 100,000 bytes"):
            read(buffer.getvalue())
        with pytest.raises(SizeError, match="has 1,001 bytes"):
            read(" " * 1001)


def test_a_stray_cell_far_to_the_right_counts_as_a_whole_row(read):
    content = workbook(A=[NAMES, *[[1, 2]] * 9, {"XFD": 0}])
    with limits(matrix_bytes=1e6), pytest.raises(SizeError, match="11 by 16,384"):
        read(content)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_written_tables_read_back_exactly(tmp_path, suffix):
    names = ["=1+1", "<b>x</b>", "a,b;c", "Höhe"]
    values = np.random.default_rng(0).normal(size=(20, 4)) * [1, 1e-300, 1e300, 1e3]
    write_table(path := tmp_path / f"points{suffix}", names, values.tolist())
    assert_array_equal(read_table(path, names).numbers(names), values)
    if suffix == ".xlsx":
        assert openpyxl.load_workbook(path).active["A1"].data_type == "s"
    else:
        assert path.read_text("utf-8-sig").startswith("'=1+1")


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    (path := tmp_path / "points.csv").write_text("old")
    with pytest.raises(TypeError):
        write_table(path, ["a"], [[1.0], None])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@seeded
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=8),
    st.integers(0, 4),
    st.sampled_from([";", "\t", ","]),
    st.sampled_from([(",", "."), (".", ","), ("", "."), ("", ","), (" ", ","), ("'", ".")]),
)
def test_a_locale_is_read_rightly_or_refused(read, digits, places, delimiter, marks):
    values = np.array(digits[: len(digits) // 2 * 2]).reshape(-1, 2) / 10**places
    local = str.maketrans(dict(zip(",.", marks, strict=True)))
    rows = [[f'"{v:,.{places}f}"'.translate(local) for v in row] for row in values]
    text = "\n".join(delimiter.join(row) for row in [NAMES, *rows])
    # With nothing else to go by, 1.234 is taken as is the custom for the delimiter.
    if places == 0 and marks[0] == ("," if delimiter == ";" else "."):
        return
    try:
        assert_array_equal(read(text), values)
    except FormatError:
        assert_array_equal(read(text, decimal=marks[1]), values)


@seeded
@given(st.sampled_from(list(FORMS.values())), st.data())
def test_any_damage_gives_numbers_or_a_clear_error(read, form, data):
    content = bytearray(form.encode() if isinstance(form, str) else form)
    pieces = st.one_of(st.binary(max_size=3), st.sampled_from([b'"', b"\n", b"#", b",", b"\n#\n"]))
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 9))] = data.draw(pieces)
    try:
        values = read(bytes(content))
    except InputError:
        return
    assert np.isfinite(values).all()


@pytest.mark.parametrize("word", ["-nan(ind)", "nan(snan)", "1.#QNAN", "-1.#IND00", "NaNQ", "????"])
@pytest.mark.parametrize("decimal", [None, ","])
def test_every_spelling_of_nan_is_a_gap(read, word, decimal):
    for delimiter in ",; ":
        text = f"Höhe,P\n1,{word}\n2,3".replace(",", delimiter)
        assert_array_equal(read(text, gaps=True, decimal=decimal), [[1, np.nan], [2, 3]])


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("x[2]", "x[3]"),
        ("x(2)", "X(3)"),
        ("x[2]", "x"),
        ("x", "x[3]"),
        ("s(1,2)", "s(2,1)"),
        ("u(tip)", "u(root)"),
        ("E [GPa]", "E [MPa]"),
    ],
)
def test_other_brackets_make_another_column(read, name, heading):
    with pytest.raises(FormatError, match=re.escape(f"no column {name!r}")):
        read(f"x[1];{heading}\n1;2", ["x[1]", name])


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("x[2]", "x[2] [mm]"),
        ("x[2]", "X(2)"),
        ("nu", "nu (1)"),
        ("nu", "nu [-]"),
        ("E", "E（GPa）"),
        ("E [GPa]", "E"),
        ("E [GPa]", "e (GPa)"),
    ],
)
def test_a_unit_on_one_side_is_no_other_column(read, name, heading):
    assert_array_equal(read(f"{heading};x[1]\n2;1", ["x[1]", name]), [[1, 2]])


def written_by_xlsxwriter(rows, values=None):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([NAMES, *rows]):
            sheet.write_row(i, 0, row)
        for i, value in enumerate(values or (), 1):
            sheet.write_formula(i, 1, rows[i - 1][1], None, value)
    return buffer.getvalue()


def edited(content, old, new):
    source = zipfile.ZipFile(io.BytesIO(content))
    assert any(old in source.read(part) for part in source.namelist())
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for part in source.namelist():
            archive.writestr(part, source.read(part).replace(old, new))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        written_by_xlsxwriter([[1, "=2*A2"], [2, "=2*A3"]]),
        written_by_xlsxwriter([[1, 2], ["=A2+1", "=2*A3"]]),
        workbook(A=[NAMES, [1, 2], ["=A2+1", "=2*A3"], [3, 6]]),
        workbook(A=[["run", *NAMES], [1, 1, 2], [2, 2, 4], ["=A3+1", "=B3+1", "=2*B4"]]),
    ],
    ids=["a column of zeros", "a row of zeros", "an empty row", "an empty row at the foot"],
)
def test_formulas_that_were_never_calculated_are_refused(read, content):
    with pytest.raises(FormatError, match=r"row \d, column .*recalculate.*save"):
        read(content, gaps=True)


def test_calculated_formulas_are_read(read):
    rows = [[0, "=2*A2"], [2, "=2*A3"]]
    assert_array_equal(read(written_by_xlsxwriter(rows, [0, 4])), [[0, 0], [2, 4]])
    saved = edited(written_by_xlsxwriter([[0, "=2*A2"]]), b' fullCalcOnLoad="1"', b"")
    assert_array_equal(read(saved), [[0, 0]])
    spare = written_by_xlsxwriter([[1, 2], ['=IF(B3="","",1)']])
    spare = edited(edited(spare, b'r="A3"', b'r="A3" t="str"'), b"</f><v>0</v>", b"</f><v></v>")
    assert_array_equal(read(spare), [[1, 2]])


def test_formulas_beside_and_below_the_runs_need_no_values(read):
    rows = [["id", *NAMES, "twice"], ["a", 1, 2, "=2*C2"], ["Mean", "=B2", "=C2", "=D2"]]
    assert_array_equal(read(workbook(A=rows)), [[1, 2]])


def test_empty_cells_far_to_the_right_take_no_room(read):
    values = np.outer(np.arange(5000), [1, 2])
    book = openpyxl.Workbook()
    for number, row in enumerate([NAMES, *values.tolist()], 1):
        book.active.append(row)
        book.active.cell(number, 16384).number_format = "0.0"
    buffer = io.BytesIO()
    book.save(buffer)
    with limits(matrix_bytes=2e7):
        assert_array_equal(read(buffer.getvalue()), values)
