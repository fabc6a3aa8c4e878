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
            (tmp_path / "history.csv").write_text(history)
            flags = (*flags, "--history", tmp_path / "history.csv")
        result = run("book", path, "--date 2027-03-15", *flags)
        result.rows = list(csv.DictReader(io.StringIO(result.stdout)))
        result.values = [float(row["value"]) if row["value"] else None for row in result.rows]
        return result

    return priced
