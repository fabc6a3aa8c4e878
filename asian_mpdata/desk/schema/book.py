"""The columns of a book, the headers by which trade systems call them, and the words in them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from asian_mpdata.tables.cells import Cell, text_of
from asian_mpdata.tables.headers import Column, Layout
from asian_mpdata.valuation import GREEK_ERRORS, GREEKS

KINDS = {"call": "c", "put": "p", "swap": ""}
SETTLES = {"monthly": "m strip", "once": "bullet single"}
MEANS = {"arithmetic": "a arith ari", "geometric": "g geo geom"}
# Trade systems file Asian beside American, as a style whose exercise is European.
EXERCISES = {"european": "e eu euro eur asian apo", "american": "a am amer", "bermudan": "b berm"}
FIXINGS = {"continuous": "cont", "daily": "d", "weekly": "w", "monthly": "m"}
SIDES = {"buy": "b long l bought purchase purchased", "sell": "s short sold sale"}

# From here up, a bare number is as likely a percentage as a fraction.
DOUBTFUL_FRACTION = {"vol": 2.0, "rate": 0.5, "dividend_yield": 0.5}

POSITION_GREEKS = tuple(f"position_{name}" for name in GREEKS)
#: Every column that an output may gain.
RESULTS = (
    *("value", "error", "position_value", *GREEKS, "problem", "valuation_date"),
    *("fixings_past", "fixings_left", "note", *POSITION_GREEKS, *GREEK_ERRORS),
)


def _one_of(meanings: Mapping[str, str]) -> Callable[[Cell], bool]:
    words = {*meanings, *" ".join(meanings.values()).split()}
    return lambda cell: text_of(cell) in words


def _empty_or_one_of(meanings: Mapping[str, str]) -> Callable[[Cell], bool]:
    is_word = _one_of(meanings)
    return lambda cell: cell is None or is_word(cell)


def _spellings(subjects: str, ends: str) -> str:
    """Every subject with every end, with and without "date"."""
    return " ".join(
        f"{subject}{end}{date}"
        for subject in subjects.split()
        for end in ends.split()
        for date in ("", "date")
    )


_AVERAGING = "averaging average avg pricing observation obs fixing asian calculation"
_WINDOWS = f"{_AVERAGING} {' '.join(f'{word}period' for word in _AVERAGING.split())}"
_FIXING = "fixing pricing observation averaging"

BOOK = Layout(
    columns={
        "kind": Column(
            "type optiontype callput putcall cp pc",
            "putorcall callorput putcallflag callputflag putcallindicator opttype right",
        ),
        "strike": Column("strikeprice k exerciseprice", "strikerate strikelevel"),
        "expiry": Column(
            "maturity expiration expirydate maturitydate expirationdate timetomaturity t",
            "optionexpiry optionexpirydate expdate timetoexpiry",
        ),
        "spot": Column("spotprice underlyingprice s s0", "spotrate spotref underlyingspot"),
        "rate": Column(
            "interestrate riskfreerate r",
            "domesticrate domesticinterestrate discountrate zerorate",
        ),
        "vol": Column("volatility impliedvol impliedvolatility sigma σ iv"),
        "id": Column(
            "tradeid",
            "deal dealid dealno dealnumber trade tradeno tradenumber traderef ref reference",
        ),
        "quantity": Column(
            "qty units position",
            "volume totalvolume totalquantity notionalquantity notionalvolume",
            "notional nominal amount size",
        ),
        "side": Column(
            "buysell buyorsell longshort longorshort boughtsold sellbuy buysellflag",
            "bs direction position ls tradeside tradedirection",
            accepts=_one_of(SIDES),
            common_word=True,
        ),
        "lots": Column(
            loose="contracts nooflots numberoflots numlots noofcontracts numberofcontracts "
            "quantitylots qtylots volumelots sizelots positionlots",
            common_word=True,
        ),
        "lot_size": Column(
            loose="contractsize unitsperlot contractmultiplier",
            doubtful="multiplier",
            common_word=True,
        ),
        "dividend_yield": Column(
            "divyield dividend div q convenienceyield foreignrate",
            "foreigninterestrate foreignriskfreerate dividendrate leaserate",
            "yield carry",
        ),
        "mean": Column(
            "averagetype meantype",
            "avgtype averagingtype averagingmethod averagemethod avgmethod",
            accepts=_empty_or_one_of(MEANS),
        ),
        "exercise": Column(
            "exercisestyle exercisetype",
            "optionstyle optionexercisestyle exstyle",
            "style",
            _empty_or_one_of(EXERCISES),
        ),
        "payment": Column("paymentdate paydate"),
        "fixings": Column(
            "fixing fixingfrequency frequency",
            " ".join(
                f"{word}{end}" for word in _AVERAGING.split() for end in ("frequency", "freq")
            ),
            "averaging",
            _empty_or_one_of(FIXINGS),
        ),
        "averaging_start": Column(
            "averagingstartdate averagestart avgstart firstfixing",
            f"{_spellings(_WINDOWS, 'start begin from')} {_spellings('first', _FIXING)}",
            "start startdate from",
        ),
        "averaging_end": Column(
            "averagingenddate averageend avgend lastfixing",
            f"{_spellings(_WINDOWS, 'end to')} {_spellings('last', _FIXING)}",
            "end enddate to",
        ),
        "calendar": Column(
            "holidays holidaycalendar", "fixingcalendar pricingcalendar observationcalendar"
        ),
        "underlying": Column(
            "asset ticker symbol underlier", "commodity currencypair ccypair underlyingasset"
        ),
        "period": Column(
            loose="pricingperiod averagingperiod deliveryperiod contractperiod contractmonth",
            doubtful="month tenor",
            common_word=True,
        ),
        "settles": Column(loose="settlementfrequency", accepts=_one_of(SETTLES), common_word=True),
        "payment_lag": Column(
            loose="paylag settlementlag paymentdelay", doubtful="lag", common_word=True
        ),
        "forward": Column(loose="forwardprice fwd", common_word=True),
        "currency": Column(loose="ccy", common_word=True),
        "premium": Column(loose="optionpremium", common_word=True),
        "average_so_far": Column(
            "avgsofar runningaverage averagetodate",
            "avgtodate runningavg realisedaverage realizedaverage accruedaverage meansofar",
            "average",
        ),
    },
    telling=("kind", "strike", "expiry", "spot", "rate", "vol", "period"),
    numbers=(
        *("strike", "expiry", "spot", "rate", "vol", "dividend_yield", "average_so_far"),
        *("quantity", "lots", "lot_size", "forward", "premium"),
    ),
    dates=("expiry", "payment", "averaging_start", "averaging_end"),
)


def layout_for(premiums: bool) -> Layout:
    """A book's premiums are often totals, or in another currency, so they are read on request."""
    columns = {
        name: column for name, column in BOOK.columns.items() if premiums or name != "premium"
    }
    return replace(BOOK, columns=columns)


def needed_columns(
    present: Collection[str], kinds: Collection[str], has_market: bool, premiums: bool
) -> list[str]:
    needed = ["kind", "strike", *["expiry"] * ("period" not in present), *["premium"] * premiums]
    has_price = "spot" in present or "forward" in present
    if has_market:
        return [*needed, *["underlying"] * (not has_price)]
    needs_vol = not premiums and set(map(text_of, kinds)) != {"swap"}
    return [*needed, *["spot"] * (not has_price), "rate", *["vol"] * needs_vol]
