import csv
import io
import re
import shutil

import pytest


@pytest.fixture
def book(run, tmp_path):
    """Price a book given as text, bytes or a path. The result gains its rows and columns.

    A trade with a problem never has a value, and the command never succeeds with one.
    """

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
        result.problems = [row["problem"] for row in result.rows]
        result.problem = " ".join(result.problems).strip()
        if result.problem:
            assert result.exit_code == 1
            assert not any(row["problem"] and row["position_value"] for row in result.rows)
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


#: Made-up WTI futures, on the exchange's last trading days, and their options' expiries and vols.
CURVE = [
    ("J", "Apr", "2027-03-22", 74.0, "2027-03-17", 36),
    ("K", "May", "2027-04-20", 73.0, "2027-04-15", 35),
    ("M", "Jun", "2027-05-20", 72.0, "2027-05-17", 34),
    ("N", "Jul", "2027-06-22", 71.0, "2027-06-16", 33),
    ("Q", "Aug", "2027-07-20", 70.0, "2027-07-15", 32),
    ("U", "Sep", "2027-08-20", 69.0, "2027-08-17", 31),
]


class Desk:
    """Marks a book on a made-up WTI market at zero rates, any of whose files may be replaced."""

    #: June has 15 settlement days to the 22nd and 6 after; July has 13 to the 20th and 8 after.
    JUNE, JULY = (15 * 71 + 6 * 70) / 21, (13 * 70 + 8 * 69) / 21
    SWAP = "id,underlying,kind,strike,period,quantity\n1,WTI,swap,70,Jun27,1000\n"
    CALL = SWAP.replace("swap", "call")

    def __init__(self, book, folder):
        self._book, self.folder = book, folder

    @staticmethod
    def table(header, row):
        names = ("letter", "month", "expiry", "price", "options", "vol")
        terms = (dict(zip(names, each, strict=True)) for each in CURVE)
        rows = (row(**each) if callable(row) else row.format(**each) for each in terms)
        return "\n".join([header, *rows, ""])

    @property
    def files(self):
        return {
            "futures": self.table(
                "underlying,contract,expiry,future", "WTI,CL{letter}27,{expiry},{price}"
            ),
            "vols": self.table("underlying,expiry,vol", "WTI,{options},{vol}%"),
            "rates": "expiry,rate\n1Y,0%\n",
        }

    def __call__(self, book=SWAP, *flags, settings=None, history=None, **files):
        shutil.rmtree(market := self.folder / "market", ignore_errors=True)
        market.mkdir()
        for name, text in (self.files | files).items():
            if text is not None:
                (market / f"{name}.csv").write_text(text, "utf-8")
        if settings is not None:
            (self.folder / "desk.toml").write_text(settings, "utf-8")
            flags = (*flags, "--settings", self.folder / "desk.toml")
        result = self._book(book, "--jobs 1 --market", market, *flags, history=history)
        result.total = sum(float(row["position_value"] or 0) for row in result.rows)
        result.note = " ".join(result.notes).strip()
        return result


@pytest.fixture
def desk(book, tmp_path):
    return Desk(book, tmp_path)


@pytest.fixture
def answer():
    """Give as settings the line that a run's message offers for the case with these words."""

    def settings(result, case):
        offers = re.findall(r"(If [^.]*?,) set (.*?) in (\[[^\]]+\])\.", result.stderr)
        line, table = next(offer[1:] for offer in offers if case in offer[0])
        return f"{table}\n{line}\n"

    return settings


@pytest.fixture
def keep(run, tmp_path):
    """Write a day's files into the folder `keep.folder`, and run the command day on them."""
    import made_up_days

    def kept(day, trades, *flags, **files):
        made_up_days.deliver(kept.folder, day, trades, **files)
        return run("day", kept.folder, f"--date 2027-{day}", *flags)

    kept.folder = tmp_path / "desk"
    kept.table = lambda day, name: made_up_days.table(kept.folder, day, name)
    return kept
