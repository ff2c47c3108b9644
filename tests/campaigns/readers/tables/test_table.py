import contextlib
import csv
import io

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from leaklab.campaigns.readers.options import ReadOptions
from leaklab.campaigns.readers.tables import delimited
from leaklab.campaigns.readers.tables.table import Expected, read_table, stream_table
from leaklab.defenses.errors import InputError

EXPECTED = Expected([("agent", "c0")], {"agent": ["name"]})
CLEAN = "agent,c0,c1\n007,1.5,-1234.5\nNA,0.125,\n"
ROWS = [["agent", "c0", "c1"], ["007", 1.5, -1234.5], ["NA", 0.125, None]]


def read(path, **keys):
    return read_table(path, EXPECTED, ReadOptions(**keys), "secrets")


def assert_clean(table):
    assert table.labels("agent").names == ("007", "NA")
    values = table.matrix(table.numbered("c"), blanks=True)
    np.testing.assert_array_equal(values, [[1.5, -1234.5], [0.125, np.nan]])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        "sep=!\n" + CLEAN.replace(",", "!"),
        "agent;c0;c1\n007;1,5;-1.234,5\nNA;0,125\n",
        "agent;c0;c1\n007;1,5;\u22121\u202f234,5\nNA;0,125;\n",
        'agent,c0,c1\n007,"1,5","-1234,5"\nNA,"0,125",NaN',
        '"","agent","c0","c1"\n"1","007",1.5,"-1,234.5"\n"2","NA",+1.25e-1,NA\n',
        "Secrets, by agent; 2024\n\n,,\n, Name ,C 0,,c_1 (m)\n,007,1.5,,-1234.5\n,,\n,NA,.125\n",
        "# agent c0 c1\n007   1.5 -1.2345D3  # first\n# a remark\n  NA\t0.125\n",
        '# columns:,agent,c0\nagent,c0,c1,note\n="007",1.5,-1234.5,5" disk\nNA,0.125,,"a,\nb"\n',
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(save, text):
    assert_clean(read(save(text)))


def test_workbooks_and_parquet_read_like_text(tmp_path):
    assert_clean(read(workbook(tmp_path / "a.xlsx", notes=[["hello"]], table=[["Title"], *ROWS])))
    columns = {head: cells for head, *cells in zip(*ROWS, strict=True)}
    parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert_clean(read(tmp_path / "a.parquet"))


def test_a_workbooks_own_numbers_are_never_ambiguous(tmp_path):
    path = workbook(tmp_path / "a.xlsx", table=[["agent", "c0"], ["a", 1.234], ["b", "0,5"]])
    assert read(path).numbers("c0").tolist() == [1.234, 0.5]


def test_two_fitting_sheets_need_the_sheet_key(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=ROWS[:2], new=ROWS)
    with pytest.raises(InputError, match=r"secrets\.sheet"):
        read(path)
    assert_clean(read(path, sheet="New"))


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_an_ambiguous_number_names_the_key_that_settles_it(save, cell, point, comma):
    path = save(f"agent;c0\na;{cell}\n")
    with pytest.raises(InputError, match=r"row 2, column c0.*secrets\.decimal"):
        read(path).numbers("c0")
    assert [read(path, decimal=mark).numbers("c0")[0] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Title\n\nagent,C0\n\na,1\nb,oops\n", r"table\.csv, row 6, column C0: 'oops'"),
        ("agent,c0\na,1,5\n", "row 2: there are 3 cells.*decimal comma"),
        ("agent\tc0\na\t1,234\n", r"secrets\.decimal"),
        ("agent,c0\na,inf\n", "finite"),
        ("agent,c0\na,\n", "blank"),
        ("agent,c0,C0\na,1,2\n", "2 columns called c0"),
        ("agent,c0,c2\na,1,2\n", "no column c1"),
        ("agent,d0\na,1\n", "lacks c0"),
        ("agent,c0\n", "no rows"),
        ("", "empty"),
        (b"PK\x03\x04cut short", "workbook"),
        (b"PAR1\x15cut short", "Parquet"),
    ],
)
def test_bad_tables_are_refused_with_place_and_cause(save, text, cause):
    with pytest.raises(InputError, match=cause):
        table = read(save(text))
        table.matrix(table.numbered("c"))


def test_a_hash_can_start_or_sit_in_a_name(save):
    table = read(save("c0,agent\n1,Clinic # 1\n# a remark, of sorts\n2,#2\n"))
    assert table.labels("agent").names == ("Clinic # 1", "#2")
    assert read(save("agent,c0\n#1,5\n")).labels("agent").names == ("#1",)


def test_cells_and_row_numbers_match_the_csv_module_across_pieces(save, monkeypatch):
    monkeypatch.setattr(delimited, "PIECE_CHARACTERS", 200)
    rng = np.random.default_rng(0)
    cells = ["a", "é", "1.5", "b,c", 'say "hi", twice', "two\nlines", ""]
    rows = [["x", *rng.choice(cells, rng.integers(4))] if n % 7 else [] for n in range(300)]
    text = io.StringIO()
    csv.writer(text).writerows([["agent", "c0", "c1", "c2"], *rows])
    path = save(text.getvalue())
    table = read(path)
    assert table.rows.tolist() == [number for number, row in enumerate(rows, 2) if row]
    for column in range(4):
        assert table.text(column) == [[*row, "", "", ""][column] for row in rows if row]
    parts = list(stream_table(path, EXPECTED, ReadOptions(), "secrets"))
    assert len(parts) > 5 and sum(map(len, parts)) == len(table)


def test_damaged_text_is_either_read_or_an_input_error(save):
    rng = np.random.default_rng(1)
    for _ in range(100):
        characters = list(CLEAN)
        for position in rng.integers(len(CLEAN), size=3):
            characters[position] = rng.choice(list('",;\n\t #é.-'))
        with contextlib.suppress(InputError):
            table = read(save("".join(characters)))
            table.labels("agent")
            table.matrix(table.numbered("c"), blanks=True)
