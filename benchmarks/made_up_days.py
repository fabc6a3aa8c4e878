"""A desk's folder whose files are written anew for each day, with made-up numbers."""

import datetime as dt

import pandas as pd

from asian_mpdata.conventions.calendars import business_days

SETTINGS = """[run]
book = "trades.csv"
market = "market"
history = "history.csv"
jobs = 1
replay = 0
"""
DAYS = business_days(dt.date(2027, 3, 1), dt.date(2027, 4, 16), "NYMEX")
CALL = {"id": "call", "kind": "call", "strike": 72, "period": "Jun27", "quantity": 20_000}
SWAP = {"id": "swap", "kind": "swap", "strike": 70, "period": "Jul27", "quantity": -10_000}


def write_market(folder, level):
    folder.mkdir(parents=True, exist_ok=True)
    futures = (f"WTI,CL{x}27,{level - at / 2:.2f},30%" for at, x in enumerate("JKMNQU"))
    (folder / "futures.csv").write_text("\n".join(["underlying,contract,settle,vol", *futures]))
    (folder / "rates.csv").write_text("expiry,rate\n1Y,4%")
    return folder


def fixing(day):
    return round(72 + DAYS.index(day) % 5 / 10, 2)


def deliver(folder, day, trades, rise=0.0, corrections=None):
    """Write the files of a day of 2027, such as "03-15"."""
    day = dt.date.fromisoformat(f"2027-{day}")
    write_market(folder / "market", 73 + DAYS.index(day) % 7 / 10 + rise)
    past = {each: fixing(each) for each in DAYS if each < day} | (corrections or {})
    lines = (f"{each},{price}" for each, price in past.items())
    (folder / "history.csv").write_text("\n".join(["date,WTI", *lines]))
    book = pd.DataFrame([{"underlying": "WTI"} | each for each in trades], dtype=object)
    book.to_csv(folder / "trades.csv", index=False)
    if not (folder / "desk.toml").exists():
        (folder / "desk.toml").write_text(SETTINGS)
    return folder


def table(folder, day, name):
    return pd.read_csv(folder / "days" / f"2027-{day}" / f"{name}.csv").set_index("id")


def contents(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}
