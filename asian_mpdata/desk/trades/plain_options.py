"""An option on one future or on a spot, which has no average: how it is exercised and paid."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace

from asian_mpdata.contracts.listed import MarginedOption
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.words import EXERCISES
from asian_mpdata.desk.trades.contracts import Contract
from asian_mpdata.desk.trades.legs import Leg
from asian_mpdata.tables.rows import Row

AMERICAN, MARGINED = "American", "margined"
# An option that expires longer than this before its future is not that future's listed one.
_LISTED_WITHIN = dt.timedelta(45)


def style_of(row: Row, quoted: BuiltMarket, is_bounded: bool) -> str:
    """Give `AMERICAN` or `MARGINED`, or "" for a European option whose premium is paid up front.

    Where the row is silent, a plain call or put on a future is as its exchange lists it.
    `is_bounded` says that it has a cap or is a digital, which no exchange lists.
    """
    listing, product = quoted.listing, quoted.listing.product
    is_listed = listing.quotes["future"] and not (listing.is_swap_curve or is_bounded)
    is_listed = is_listed and len(quoted.parts) == 1
    usual = product.option_exercise if is_listed else ""
    exercise = row.word("exercise", EXERCISES, usual)
    if exercise == "bermudan" or (exercise == "american" and is_bounded):
        what = "a cap or a digital" if exercise == "american" else "an option with no fixings"
        raise row.refusal("exercise", f"is not for {what}; write european")
    if is_listed and product.option_margined:
        return MARGINED
    # An LME option is exercised into a forward that is paid on its prompt date, so none is early.
    return AMERICAN if exercise == "american" and not product.averages_cash else ""


def margined(leg: Leg) -> Leg:
    """Give the same leg without discounting."""
    if leg.timing.expiry < 0:
        return leg
    option = MarginedOption(**vars(leg.timing.option))
    return leg._replace(timing=replace(leg.timing, option=option))


def market_for(quoted: BuiltMarket, contracts: Iterable[Contract]) -> BuiltMarket:
    """Give the market of options on these contracts.

    A future's quoted vol is that of its listed options, so no damping may change their value.
    """
    is_listed = all(each.last and each.last - each.day <= _LISTED_WITHIN for each in contracts)
    return quoted.as_one if is_listed else quoted
