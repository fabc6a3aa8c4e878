"""The days on which banks are shut, beyond the public holidays of their country."""

import datetime as dt
from collections.abc import Callable

from dateutil.easter import easter
from dateutil.relativedelta import MO, relativedelta

from asian_mpdata.conventions.units import CURRENCIES

#: It ends the code of a calendar that has such days, as in "JPY BANKS".
BANKS = " BANKS"
_Rule = Callable[[int], dt.date]


def _on(month: int, day: int) -> _Rule:
    return lambda year: dt.date(year, month, day)


def _on_or_monday_after(month: int, day: int) -> _Rule:
    def observed(year: int) -> dt.date:
        date = dt.date(year, month, day)
        return date + relativedelta(weekday=MO) if date.weekday() > 4 else date

    return observed


def _from(month: int, day: int, weekday: int) -> _Rule:
    return lambda year: dt.date(year, month, day) + relativedelta(weekday=weekday)


def _after_easter(days: int) -> _Rule:
    return lambda year: easter(year) + dt.timedelta(days)


_MONDAY, _FRIDAY = 0, 4
_CHRISTMAS_EVE, _NEW_YEARS_EVE = _on(12, 24), _on(12, 31)
_FIRST_MONDAY_OF_AUGUST = _from(8, 1, _MONDAY)
#: By currency: the calendar of its financial centre, where that is not its country's.
_CENTRES = {"USD": "FED", "EUR": "TARGET", "GBP": "UK", "CHF": "CH-ZH", "CNH": "HK"}
_CENTRES |= {"CAD": "CA-ON", "AUD": "AU-NSW", "NZD": "NZ-WGN"}
_CLOSURES: dict[str, tuple[_Rule, ...]] = {
    "AUD": (_FIRST_MONDAY_OF_AUGUST,),
    # Carnival and Corpus Christi.
    "BRL": (_after_easter(-48), _after_easter(-47), _after_easter(60)),
    "CAD": (
        _FIRST_MONDAY_OF_AUGUST,
        *(_on_or_monday_after(*day) for day in ((7, 1), (9, 30), (11, 11))),
    ),
    "CLP": (_NEW_YEARS_EVE,),
    # The day after Ascension, and Constitution Day.
    "DKK": (_after_easter(40), _on(6, 5), _CHRISTMAS_EVE, _NEW_YEARS_EVE),
    "JPY": (_on(1, 2), _on(1, 3), _NEW_YEARS_EVE),
    # Maundy Thursday, Good Friday, the Day of the Dead and Our Lady of Guadalupe.
    "MXN": (_after_easter(-3), _after_easter(-2), _on(11, 2), _on(12, 12)),
    "NOK": (_CHRISTMAS_EVE,),
    # Midsummer Eve.
    "SEK": (_from(6, 19, _FRIDAY), _CHRISTMAS_EVE, _NEW_YEARS_EVE),
}


def centre_of(currency: str) -> str:
    """Give the calendar of a currency's public holidays, or "" if it has none."""
    if currency in _CENTRES or currency not in CURRENCIES or currency.startswith("X"):
        return _CENTRES.get(currency, "")
    return currency[:2]  # A currency's code starts with its country's.


def banking_calendar(currency: str) -> str:
    """Give the calendar of the days on which a currency can be paid, or "" if it has none."""
    return currency + BANKS if currency in _CLOSURES else centre_of(currency)


def currency_of(code: str) -> str:
    """Give the currency whose banks a calendar's code names, or "" if it is another code."""
    currency = code.removesuffix(BANKS)
    return currency if currency != code and currency in _CLOSURES else ""


def closures(currency: str, year: int) -> set[dt.date]:
    """Give the days of a year on which a currency's banks are shut, apart from public holidays."""
    return {rule(year) for rule in _CLOSURES[currency]}
