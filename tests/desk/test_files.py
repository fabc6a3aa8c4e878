"""Workbooks and text whose looks differ from what they store, and random layouts of both."""

import csv
import datetime as dt
import io
import random
import zipfile

import pytest
from openpyxl import Workbook, load_workbook
from openpyxl.styles import Font

HEADER = "kind strike expiry spot rate vol fixings averaging_start".split()
ROW = ["call", 72, dt.date(2027, 6, 30), 73.4, 0.04, 0.34, "daily", dt.date(2027, 6, 1)]


@pytest.fixture
def priced(book, tmp_path):
    """Price a workbook of these rows, after `change` has had its sheet."""

    def of(*rows, merge=(), change=lambda sheet: None, xml=(b"", b"")):
        made, path = Workbook(), tmp_path / "b.xlsx"
        for row in rows:
            made.active.append(row)
        for block in merge:
            made.active.merge_cells(block)
        change(made.active)
        made.save(stored := io.BytesIO())
        with zipfile.ZipFile(stored) as old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                new.writestr(name, old.read(name).replace(*xml))
        return book(path)

    return of


def test_a_formula_stored_as_zero_is_a_problem_that_names_the_cell(priced, clean):
    rows = [*HEADER, "dividend_yield"], [*ROW, "=E2"]
    assert "cell I2" in priced(*rows, xml=(b"<v />", b"<v>0</v>")).rows[0]["problem"]
    assert priced(*rows, xml=(b"<v />", b"<v>1e-99</v>")).values == [clean]


def test_merged_cells_hold_for_every_row_that_they_cover(priced, clean):
    assert priced(HEADER, ROW, ROW[:-1], merge=["H2:H4"]).values == [clean, clean]


@pytest.mark.parametrize("tall", [True, False])
def test_a_merged_header_names_the_columns_below_it(priced, clean, tall):
    rows = [*HEADER[:-1], "Averaging"], [*[None] * 7, "Start", "End"], [*ROW, ROW[2]]
    merge = ["H1:I1", *(f"{letter}1:{letter}2" for letter in "ABCDEFG" if tall)]
    result = priced(*rows, merge=merge)
    assert (result.values, result.notes) == ([clean], [""])


def test_a_header_merged_over_two_columns_reads_either(priced, clean):
    rows = HEADER, [*ROW[:-1], None, ROW[-1]], [*ROW, ROW[2]]
    assert priced(*rows, merge=["H1:I1"]).values == [clean, None]


@pytest.mark.parametrize(("style", "stored"), [('0.0"%"', 4), (r"0\%", 4), ("0.00_%", 0.04)])
def test_a_percent_sign_means_what_it_shows(priced, clean, style, stored):
    def change(sheet):
        sheet["E2"], sheet["E2"].number_format = stored, style

    assert priced(HEADER, ROW, change=change).values == [clean]


def test_hidden_rows_are_counted_hidden_sheets_unread_and_styled_empty_rows_harmless(priced, clean):
    def change(sheet):
        sheet.row_dimensions[3].hidden = True
        sheet["XFD1048576"].font = Font(bold=True)
        old = sheet.parent.copy_worksheet(sheet)
        old["B2"], old.sheet_state = 10, "hidden"

    result = priced(HEADER, ROW, ROW, change=change)
    assert result.values == [clean, clean]
    assert "1 hidden row" in result.stderr
    assert "'Sheet Copy'" in result.stderr


def test_a_date_shown_as_a_month_is_a_problem(priced):
    result = priced(
        HEADER, ROW, change=lambda sheet: setattr(sheet["C2"], "number_format", "mmm-yy")
    )
    assert "shows only a month" in result.problem


def test_a_damaged_ods_file_is_named(book, tmp_path):
    with zipfile.ZipFile(tmp_path / "b.ods", "w") as archive:
        archive.writestr("content.xml", "")
    assert "not a readable ods" in book(tmp_path / "b.ods").stderr


@pytest.mark.parametrize(
    ("desk", "encoding"),
    [("Газ и уголь", "cp1251"), ("Société Générale", "cp1252"), ("東京の石油デスク", "cp932")],
)
def test_a_code_page_is_read_and_reported(book, trade, desk, encoding):
    result = book(trade(desk=desk).encode(encoding))
    assert result.rows[0]["desk"] == desk
    assert "save the file as CSV UTF-8" in result.stderr


def test_a_stray_byte_spoils_no_other_text(book, trade):
    result = book(trade(a="Köln", b="Nîmes").encode().replace("î".encode(), b"\xee"))
    assert (result.rows[0]["a"], result.rows[0]["b"]) == ("Köln", "Nîmes")


def test_quoted_text_is_not_altered(book, trade):
    (row,) = book(trade(a='"said ""no"" , twice" ', b='"x\ry"')).rows
    assert (row["a"], row["b"]) == ('said "no" , twice', "x\ry")


def test_output_opens_well_in_excel(book, trade, tmp_path):
    for name in ("out.csv", "out.xlsx"):
        book(trade(desk="Zürich\ufffe and a long name"), "--out", tmp_path / name)
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    sheet = load_workbook(tmp_path / "out.xlsx").active
    assert sheet["I2"].value == "Zürich\ufffd and a long name"
    assert sheet.column_dimensions["I"].width > len(sheet["I2"].value)


def saved(rng, header, rows, path):
    """The table in a random layout, with a random column order."""
    delimiter = rng.choice(",;\t|")
    comma = delimiter != "," and rng.random() < 0.5
    dates = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y-%m-%dT17:00:00+01:00"])
    order = rng.sample(range(len(header)), len(header))
    is_text = rng.random() < 0.7

    def typed(cell):
        if isinstance(cell, dt.date):
            return f"{cell:{dates}}"
        return str(cell).replace(".", ",") if comma and isinstance(cell, float) else cell

    table = [["Made up"], []][: rng.randrange(3)]
    table.append([rng.choice([str, str.upper])(rng.choice(header[at].split("/"))) for at in order])
    table += [
        [typed(row[at]) if is_text or rng.random() < 0.2 else row[at] for at in order]
        for row in rows
    ]
    if is_text:
        with path.open(
            "w", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]), newline=""
        ) as file:
            csv.writer(file, delimiter=delimiter, quoting=rng.choice([0, 1])).writerows(table)
        return path
    made = Workbook()
    for row in table:
        made.active.append(row)
    made.save(path)
    return path


def test_a_random_layout_gives_the_clean_value_or_a_message(book, tmp_path):
    outcomes = []
    for seed in range(120):
        rng = random.Random(seed)
        level, start = rng.choice([1.1, 73, 1250]), dt.date(2027, 3, rng.choice([1, 8]))
        days = [start + dt.timedelta(k) for k in range(15 - start.day)]
        prices = {d: round(level * (1 + d.day / 300), 3) for d in days if d.weekday() < 5}
        strike, units, side = round(0.8 * level + 0.001, 3), rng.randrange(1, 9), rng.choice("BS")
        terms = {
            "kind/Put or Call": "C",
            "strike/Strike Price": strike,
            "expiry/Maturity": dt.date(2027, 3, 12),
            "payment/Pay Date": dt.date(2027, 3, 15),
            "spot": level,
            "rate": 0,
            "vol/Volatility": "30%",
            "fixings/Frequency": "daily",
            "averaging_start/Pricing Start": start,
            "underlying/Commodity": "OIL",
            "side/Direction": side,
            "quantity/Volume": units,
        }
        header, row = rng.choice(
            [
                (["Date/Datum", "Symbol", "Price/Close"], lambda d, p: [d, "OIL", p]),
                (["Date/Day", "OIL", "GAS"], lambda d, p: [d, p, 3.0]),
                (["Date", "Open", "Close", "Settle"], lambda d, p: [d, 2 * p, 3 * p, p]),
            ]
        )
        # An older row settles the order of day and month, and the decimal mark.
        older = [(dt.date(2027, 2, 26), level + 0.25)][: rng.randrange(2)]
        rows = [row(*item) for item in [*older, *prices.items()]][:: rng.choice([1, -1])]
        history = saved(rng, header, rows, tmp_path / "history")
        result = book(
            saved(rng, list(terms), [list(terms.values())], tmp_path / "b"), "--history", history
        )
        outcomes.append(result.exit_code)
        if result.exit_code:
            assert "could" in result.stderr, (seed, result.stderr)
        else:
            right = (
                (sum(prices.values()) / len(prices) - strike) * units * (1 if side == "B" else -1)
            )
            assert float(result.rows[0]["position_value"]) == pytest.approx(right), seed
    assert outcomes.count(0) > 60
