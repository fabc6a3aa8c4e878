"""A made-up WTI market of 27 futures, and a book of monthly options on it."""

import datetime as dt
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from asian_mpdata import AsianOption, Discrete, Future, FuturesMarket, Smile
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.conventions.periods import month_end, years_to
from asian_mpdata.conventions.products import by_name

TODAY, RATE = dt.date(2027, 1, 4), 0.04
MONTHS = [dt.date(2027, 2, 1) + relativedelta(months=k) for k in range(27)]
_DELTAS = [*(-d / 100 for d in range(10, 50, 5)), *(d / 100 for d in range(50, 5, -5))]


class Contract(NamedTuple):
    expiry: dt.date
    price: float
    options: dt.date
    smile: Smile


class Trade(NamedTuple):
    kind: str
    strike: float
    month: dt.date

    @property
    def option(self):
        days = business_days(self.month, month_end(self.month), "NYMEX")
        times = [years_to(day, TODAY) for day in days]
        return AsianOption(self.kind, self.strike, times[-1], averaging=Discrete(times))


def contracts(has_smiles=True):
    z, wti = np.linspace(-1, 1, len(_DELTAS)), by_name("WTI")
    shape, found = 1 + has_smiles * (0.07 * z**2 - 0.12 * z), []
    for k, month in enumerate(MONTHS):
        price, options = 70 - 0.2 * k, wti.option_day(month)
        vols = (0.34 - 0.004 * k) * shape
        smile = Smile.from_deltas(years_to(options, TODAY), price, _DELTAS, vols)
        found.append(Contract(wti.last_day(month), price, options, smile))
    return found


def market_of(listed):
    """The futures move as one, as they do for a desk with --no-dynamics."""
    return FuturesMarket(
        [Future(years_to(c.expiry, TODAY), c.price, c.smile) for c in listed], RATE, damping=0
    )


def trades(count):
    rng = np.random.default_rng(0)
    return [
        Trade(
            str(rng.choice(["call", "put"])), round(rng.uniform(50, 90), 4), rng.choice(MONTHS[:24])
        )
        for _ in range(count)
    ]


def write_market(folder, listed, rate=RATE):
    quotes = (
        (c.options, *quote)
        for c in listed
        for quote in zip(c.smile.strikes, c.smile.vols, strict=True)
    )
    tables = {
        "futures": ["underlying,expiry,future", *(f"WTI,{c.expiry},{c.price}" for c in listed)],
        "vols": ["underlying,expiry,strike,vol", *("WTI,{},{},{}".format(*q) for q in quotes)],
        "rates": ["expiry,rate", f"1Y,{rate}"],
    }
    folder.mkdir()
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    return folder


def write_history(path):
    days = business_days(TODAY - dt.timedelta(400), TODAY - dt.timedelta(1), "NYMEX")
    logs = 0.02 * np.random.default_rng(0).standard_normal(len(days)).cumsum()
    prices = 70 * np.exp(logs - logs[-1])
    path.write_text("date,WTI\n" + "\n".join(map("{},{:.2f}".format, days, prices)))
    return path


def curve_history(days=260, futures=27):
    """Rows of a date, a month, a price and a vol. The level, the slope and each contract move."""
    rng, wti = np.random.default_rng(1), by_name("WTI")
    dates = business_days(TODAY - dt.timedelta(2 * days), TODAY, "NYMEX")[-days:]
    months = [
        dates[0].replace(day=1) + relativedelta(months=k) for k in range(futures + days // 15)
    ]
    ends = np.array([years_to(wti.last_day(month), TODAY) for month in months])
    lives = ends - np.array([years_to(day, TODAY) for day in dates])[:, None]

    def walk(level, near, own):
        common = rng.standard_t(5, (2, days, 1))
        moves = level * common[0] + near * common[1] * np.exp(-2 * lives.clip(0))
        logs = (moves + own * rng.standard_normal(lives.shape)).cumsum(axis=0)
        return np.exp(logs - logs[-1])

    prices, vols = 70 * walk(0.012, 0.009, 0.002), 0.32 * walk(0.012, 0.02, 0.006)
    return [
        (day, months[k], round(prices[at, k], 2), round(vols[at, k], 4))
        for at, day in enumerate(dates)
        for k in np.flatnonzero(lives[at] >= 0)[: futures + 1]
    ]


def write_curve_history(path, rows):
    lines = (f"{day},WTI,{month:%b%y},{price},{vol}" for day, month, price, vol in rows)
    path.write_text("\n".join(["date,underlying,contract,settle,vol", *lines]))
    return path


def write_book(path, book, sizes=None):
    rows = [f"WTI,{trade.kind},{trade.strike},{trade.month:%Y-%m}" for trade in book]
    rows = ["underlying,kind,strike,period", *rows]
    if sizes is not None:
        more = ["quantity,id", *(f"{size},{at}" for at, size in enumerate(sizes, 1001))]
        rows = list(map("{},{}".format, rows, more))
    path.write_text("\n".join(rows))
    return path
