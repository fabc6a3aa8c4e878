import datetime as dt

import pytest

from asian_mpdata import AsianOption, Bermudan, Continuous, Discrete, Market, price
from asian_mpdata.conventions.calendars import fixing_dates
from asian_mpdata.conventions.periods import parse_period

HISTORY = "date,underlying,price\n2027-03-11,WTI,68\n2027-03-12,wti,73\n2027-03-12,Brent,99\n"
MARKET = Market(70, 0.04, 0.3)


def trade(**cells):
    """From Thursday to Wednesday, valued on the Monday between."""
    usual = {
        "kind": "call",
        "strike": 70,
        "expiry": "2027-03-17",
        "spot": 70,
        "rate": 0.04,
        "vol": 0.3,
    }
    cells = (
        usual | {"fixings": "daily", "averaging_start": "2027-03-11", "underlying": "WTI"} | cells
    )
    return ",".join(cells) + "\n" + ",".join(map(str, cells.values()))


def value(averaging, **terms):
    return price(AsianOption("call", 70, 2 / 365, averaging=averaging, **terms), MARKET).value


def days(*counts):
    return [count / 365 for count in counts]


def test_todays_fixing_is_the_spot_unless_the_history_has_it(book):
    assert book(trade(), history=HISTORY).values == [value(Discrete(days(0, 1, 2), past=[68, 73]))]
    fixed = HISTORY + "2027-03-15,WTI,71\n"
    assert book(trade(), history=fixed).values == [value(Discrete(days(1, 2), past=[68, 73, 71]))]


def test_the_average_so_far_covers_earlier_dates_only(book):
    assert book(trade(average_so_far=72, underlying="")).values == [
        value(Discrete(days(0, 1, 2), past=[72, 72]))
    ]


def test_a_begun_continuous_average_takes_the_mean_of_the_history(book):
    expected = value(Continuous(-4 / 365, average_so_far=70.5))
    assert book(trade(fixings="continuous"), history=HISTORY).values == [expected]


def test_a_bermudan_exercises_on_its_fixings(book):
    expected = value(Discrete(days(0, 1, 2), past=[68, 73]), exercise=Bermudan(days(0, 1, 2)))
    assert book(trade(exercise="Bermudan"), history=HISTORY).values == [expected]


def test_an_expired_trade_has_its_payoff_until_it_is_paid(book):
    row = trade(expiry="2027-03-12", payment="2027-03-15")
    assert book(row, history=HISTORY).values == [0.5]


@pytest.mark.parametrize(
    ("cells", "history", "problem"),
    [
        ({"averaging_start": "2027-03-10"}, HISTORY, "no fixing of WTI on 2027-03-10"),
        ({}, HISTORY + "2027-03-12,WTI,74", "Row 5 gives it a second price"),
        ({}, HISTORY.replace("73", "n/a"), "Row 3, column price: 'n/a'"),
        ({"underlying": ""}, None, "give average_so_far, or underlying"),
        ({"averaging_start": "", "average_so_far": 70}, None, "covers no dates"),
        ({"calendar": "Atlantis"}, HISTORY, "column calendar: 'Atlantis' is no known calendar"),
        ({"averaging_end": "2027-03-18"}, HISTORY, "is after expiry"),
        ({"averaging_start": "2027-03-13", "averaging_end": "2027-03-14"}, None, "no business day"),
    ],
)
def test_a_trade_without_its_fixings_says_why(book, cells, history, problem):
    result = book(trade(**cells), history=history)
    assert problem in result.rows[0]["problem"]
    assert result.exit_code == 1


@pytest.mark.parametrize(
    ("frequency", "start", "end", "code", "expected"),
    [
        ("daily", "03-25", "03-30", "", "03-25 03-26 03-29 03-30"),
        ("daily", "03-25", "03-30", "nyse", "03-25 03-29 03-30"),  # Good Friday
        ("daily", "03-25", "03-30", "GB-ENG", "03-25 03-30"),  # and Easter Monday
        ("weekly", "03-15", "04-02", "NYSE", "03-19 03-25 04-02"),
        ("monthly", "01-01", "04-30", "", "01-29 02-26 03-31 04-30"),
        ("monthly", "01-15", "03-15", "", "01-15 02-15 03-15"),
    ],
)
def test_fixing_dates(frequency, start, end, code, expected):
    first, last = (dt.date.fromisoformat(f"2027-{day}") for day in (start, end))
    assert [
        f"{day:%m-%d}" for day in fixing_dates(frequency, first, last, code)
    ] == expected.split()


@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("March 2027", "03-01 03-31"),
        ("2027-02", "02-01 02-28"),
        ("Q3-27", "07-01 09-30"),
        ("Cal27", "01-01 12-31"),
        ("Mar-27 - Aug-27", "03-01 08-31"),
        ("2027-03-05", ""),
    ],
)
def test_periods(text, span):
    assert " ".join(f"{day:%m-%d}" for day in parse_period(text) or ()) == span
