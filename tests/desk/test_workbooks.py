"""Workbooks written by other programs than the library that reads them."""

import datetime as dt
import io
import zipfile

import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

HEADER = "kind strike expiry spot rate vol fixings averaging_start".split()
ROW = ["call", 72, "2027-06-30", 73.4, 0.04, 0.34, "daily", "2027-06-01"]


@pytest.fixture
def priced(book, tmp_path):
    """Price two such rows, after `change` has had the workbook and `xml` its text."""

    def of(change=lambda made, sheet: None, xml=(), **options):
        with xlsxwriter.Workbook(stored := io.BytesIO(), options) as made:
            sheet = made.add_worksheet()
            for at, row in enumerate([HEADER, ROW, ROW]):
                sheet.write_row(at, 0, row)
            change(made, sheet)
        with zipfile.ZipFile(stored) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
            for name in old.namelist():
                part = old.read(name).decode()
                for before, after in xml:
                    part = part.replace(before, after)
                new.writestr(name, part)
        return book(tmp_path / "b.xlsx")

    return of


def test_a_formula_of_text_with_nothing_stored_is_a_problem(priced):
    result = priced(
        lambda _, sheet: sheet.write_formula("G2", "=G3", None, "x"),
        [("<v>x</v>", ""), ('fullCalcOnLoad="1"', "")],
    )
    assert "cell G2" in result.rows[0]["problem"]


def test_so_is_every_cell_of_an_array_formula(priced):
    result = priced(lambda _, sheet: sheet.write_array_formula("E2:E3", "{=F2:F3/8}"))
    assert ["never calculated" in row["problem"] for row in result.rows] == [True, True]


def test_a_line_break_in_a_header(priced, clean):
    result = priced(lambda _, sheet: sheet.write("H1", "Averaging\r\nStart"))
    assert (result.values, result.notes) == ([clean] * 2, [""] * 2)


def test_the_strict_namespaces(priced, clean):
    usual, strict = "http://schemas.openxmlformats.org", "http://purl.oclc.org/ooxml"
    parts = ("spreadsheetml", "main"), ("officeDocument", "relationships")
    xml = [(f"{usual}/{a}/2006/{b}", f"{strict}/{a}/{b}") for a, b in parts]
    assert priced(xml=xml).values == [clean] * 2


@pytest.mark.parametrize("number", [31, 57])
def test_an_east_asian_date_format(priced, clean, number):
    def change(made, sheet):
        sheet.write_datetime("C2", dt.date(2027, 6, 30), made.add_format({"num_format": 14}))

    assert priced(change, [('numFmtId="14"', f'numFmtId="{number}"')]).values == [clean] * 2


def test_a_serials_hint_follows_the_workbooks_epoch(priced):
    serial = (dt.date(2027, 6, 30) - dt.date(1904, 1, 1)).days
    result = priced(lambda _, sheet: sheet.write("C2", serial), date_1904=True)
    assert "serial for 2027-06-30" in result.rows[0]["problem"]


def test_a_header_too_far_down_names_the_limit(book, trade):
    assert "first 50 rows" in book("a title\n" * 50 + trade()).stderr


def test_an_xls_file_keeps_its_formats_and_errors(book, clean, tmp_path):
    made = xlwt.Workbook()
    sheet = made.add_sheet("trades", cell_overwrite_ok=True)
    for at, row in enumerate([[*HEADER, "quantity"], [*ROW, 1], ROW]):
        for place, cell in enumerate(row):
            sheet.write(at, place, cell)
    sheet.write(1, 2, dt.date(2027, 6, 30), xlwt.easyxf(num_format_str="dd/mm/yyyy"))
    sheet.write(1, 4, 4, xlwt.easyxf(num_format_str='0"%"'))
    sheet.row(2).set_cell_error(8, "#N/A!")
    made.save(tmp_path / "b.xls")
    assert book(tmp_path / "b.xls").values == [clean, None]


def test_an_ods_file(book, clean, tmp_path):
    made, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="trades")
    for row in HEADER, ROW:
        sheet.addElement(cells := table.TableRow())
        for cell in row:
            kind = (
                {"valuetype": "string"}
                if isinstance(cell, str)
                else {"valuetype": "float", "value": cell}
            )
            kind = (
                {"valuetype": "date", "datevalue": cell} if str(cell).startswith("2027") else kind
            )
            cells.addElement(stored := table.TableCell(**kind))
            stored.addElement(text.P(text=str(cell)))
    made.spreadsheet.addElement(sheet)
    made.save(tmp_path / "b.ods")
    result = book(tmp_path / "b.ods")
    assert (result.values, result.notes) == ([clean], [""])
