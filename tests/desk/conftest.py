import csv
import io

import pytest


@pytest.fixture
def book(run, tmp_path):
    """Price a book given as text, bytes or a path. The result gains `rows` and `values`."""

    def priced(content, *flags, history=None):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "book.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        if history is not None:
            (tmp_path / "history.csv").write_text(history, "utf-8")
            flags = (*flags, "--history", tmp_path / "history.csv")
        result = run("book", path, "--date 2027-03-15", *flags)
        result.rows = list(csv.DictReader(io.StringIO(result.stdout)))
        result.values = [float(row["value"]) if row["value"] else None for row in result.rows]
        result.notes = [row["note"] for row in result.rows]
        return result

    return priced


@pytest.fixture
def trade():
    """A one-row book, with columns added or changed. None leaves one out."""

    def text(more=(), **cells):
        usual = {"kind": "call", "strike": 72, "expiry": "2027-06-30", "spot": 73.4, "rate": "4%"}
        usual |= {"vol": "34%", "fixings": "daily", "averaging_start": "2027-06-01"}
        cells = {k: v for k, v in (usual | cells | dict(more)).items() if v is not None}
        return ",".join(cells) + "\n" + ",".join(map(str, cells.values())) + "\n"

    return text


@pytest.fixture
def clean(book, trade):
    return book(trade()).values[0]
