"""The columns of a book, the headers that trade systems give them, and the mere labels."""

import re
from collections.abc import Collection
from dataclasses import replace

from asian_mpdata.desk.schema.trade_types import PAYOFF_COLUMNS, STRIKE_COLUMNS, STRIKES, is_linear
from asian_mpdata.desk.schema.words import (
    EXERCISES,
    FIXINGS,
    MEANS,
    SETTLES,
    SIDES,
    is_instrument,
    is_per,
    is_unit,
    one_of,
    parse_instrument,
    stem_of,
    unit_in,
)
from asian_mpdata.tables.cells import Cell, is_date, is_null, meaning, text_of
from asian_mpdata.tables.headers import Column, Layout, key_of
from asian_mpdata.valuation import GREEK_ERRORS, GREEKS

# ── The closed lists of headers under which nothing can change a value. A header must match
# whole.

POSITION_GREEKS = tuple(f"position_{name}" for name in GREEKS)
#: Every column that an output may gain.
RESULTS = (
    *("value", "error", "position_value", *GREEKS, "problem", "valuation_date"),
    *("fixings_past", "fixings_left", "note", *POSITION_GREEKS, "implied_vol", *GREEK_ERRORS),
    *("sheet", "read_as", "converted_value"),
)
NUMBER_RESULTS = tuple(
    name
    for name in RESULTS
    if name not in ("problem", "valuation_date", "note", "sheet", "read_as")
)


def _with_ends(subjects: str, ends: str) -> list[str]:
    return [subject + end for subject in subjects.split() for end in ("", *ends.split())]


_ANYWHERE = (
    "comment comments note notes remark remarks memo description desc source exchange exch venue "
    "unnamed0 row rownumber line updatedby enteredby createdby bookedby approvedby user owner"
).split()

BOOK_LABELS = frozenset(
    [
        *_ANYWHERE,
        *_with_ends(
            "trader counterparty cpty ctpy book portfolio broker desk client customer account "
            "entity legalentity strategy salesperson clearer clearingbroker clearinghouse fund",
            "name id code",
        ),
        *_with_ends(
            "trade deal ticket confirmation confirm external internal order broker counterparty "
            "client leg",
            "id no number ref reference",
        ),
        *"id ref reference uti usi lei isda tradetime tradedescription".split(),
        # What was paid for a trade, and what others made of it, leave its value as it is.
        *_with_ends("premium optionpremium", "paid date amount total currency ccy"),
        *"fee fees commission brokerage mtm pnl pl npv marketvalue".split(),
        *map(key_of, RESULTS),
    ]
)

MARKET_LABELS = frozenset(
    [
        *_ANYWHERE,
        *_with_ends("open high low", "price"),
        *"change chg netchange netchg ptchg pctchange changepct chgpct percentchange".split(),
        *"volume estvolume estvol estimatedvolume totalvolume priorvol priorvolume".split(),
        *"openinterest openint oi priordayoi priordayopeninterest priorint".split(),
        *"previous prev prior priorsettle prevsettle previoussettle previousclose".split(),
        *"prevclose priorclose hilimit lolimit highlimit lowlimit hilowlimit".split(),
        *"bidsize asksize name productname productdescription contractname securitydes".split(),
        *"pxopen pxhigh pxlow pxvolume chgnet1d chgpct1d chart charts links options".split(),
        *"firstnotice firstnoticeday firstnoticedate futnoticefirst".split(),
    ]
)


# ── The columns of a book, and the headers by which trade systems call them.

# From here up, a bare number is as likely a percentage as a fraction.
DOUBTFUL_FRACTION = {"vol": 2.0, "rate": 0.5, "dividend_yield": 0.5}
NORMAL_VOL = "normalvolatility normalimpliedvol normaliv bacheliervol absolutevol"
SECOND_UNDERLYING = "underlying2 secondcommodity commodity2 leg2underlying secondasset"


def _is_side(cell: Cell) -> bool:
    return bool(meaning(cell, SIDES)) or text_of(cell) in ("p", "pay", "receive", "rec")


def _has_no_end(found: Collection[str]) -> bool:
    return "expiry" not in found and "period" not in found


def _spellings(subjects: str, ends: str) -> str:
    """Every subject with every end, with and without "date"."""
    return " ".join(
        f"{subject}{end}{date}"
        for subject in subjects.split()
        for end in ends.split()
        for date in ("", "date")
    )


# In these columns a sign for "none" may be a quote that failed, or a word with a meaning.
_NEVER_BLANK = frozenset(
    "spot forward rate vol normal_vol dividend_yield average_so_far underlying id".split()
)
_NOT_APPLICABLE = frozenset(("-", "--", "—", "n/a", "n.a.", "na", "nan", "none"))

_NO_DATE = re.compile(r"0{8}|0+[-./]0+[-./]0+")


def _is_blank(name: str, cell: Cell) -> bool:
    if not isinstance(cell, str) or len(cell) > 11:
        return False
    if name in BOOK.dates and _NO_DATE.fullmatch(cell):
        return True
    is_word = name in ("calendar", "fixings", "target_ending") and text_of(cell) == "none"
    is_word |= name in ("premium_amount", "premium_price") and text_of(cell) == "nan"
    is_sign = text_of(cell) in _NOT_APPLICABLE and name not in _NEVER_BLANK and not is_word
    return is_sign or is_null(cell)


#: The headers that give the averaging where nothing else does.
PLAIN_STARTS = "start startdate from fromdate begin begindate effectivedate periodstart"
PLAIN_STARTS += " begtime begintime starttime begdate deliverystart deliverystartdate termstart"
PLAIN_ENDS = "end enddate to todate terminationdate periodend endtime deliveryend"
PLAIN_ENDS += " deliveryenddate termend"
_AVERAGING = "averaging average avg pricing observation obs fixing asian calculation"
_WINDOWS = f"{_AVERAGING} {' '.join(f'{word}period' for word in _AVERAGING.split())}"
_FIXING = "fixing pricing observation averaging"
_KINDS = "type optiontype callput putcall cp pc"
_MORE_KINDS = (
    "putorcall callorput putcallflag callputflag putcallindicator opttype right instrument "
    "instrumenttype product producttype dealtype tradetype contracttype structure payoff"
)

BOOK = Layout(
    columns={
        "kind": Column(_KINDS, _MORE_KINDS, accepts=is_instrument),
        # Many books spread the kind over two columns, such as Option and Put.
        "instrument": Column(
            loose=f"{_KINDS} {_MORE_KINDS}", accepts=is_instrument, common_word=True
        ),
        "strike": Column(
            "strikeprice k exerciseprice",
            "strikerate strikelevel strikes strike1 lowerstrike lowstrike",
        ),
        **{name: each.headers for name, each in STRIKE_COLUMNS.items()},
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
        "normal_vol": Column(loose=NORMAL_VOL),
        "id": Column(
            "tradeid",
            "deal dealid dealno dealnumber trade tradeno tradenumber traderef ref reference "
            "dealnum tradenum dealref nb",
        ),
        "quantity": Column(
            "qty units position",
            "volume totalvolume totalquantity notionalquantity notionalvolume "
            "tradequantity tradevolume dealquantity dealvolume volumehedged "
            "hedgedvolume hedgevolume",
            "notional nominal amount size",
        ),
        "unit": Column(
            loose="units uom unitofmeasure volumeunit volumeunits volumeuom quantityunit "
            "quantityunits "
            "quantityuom qtyunit qtyuom notionalunit volumefrequency quantityfrequency volumebasis "
            "notionalcurrency notionalccy dealtcurrency",
            accepts=is_unit,
            common_word=True,
        ),
        # Some books give the measure and its time in two columns, such as BBL and MONTH.
        "per": Column(
            loose="timeunit volumefrequency quantityfrequency volumebasis quantitybasis "
            "volumetype quantitytype",
            accepts=is_per,
            common_word=True,
        ),
        "price_unit": Column(
            loose="priceunits priceuom strikeunit strikeunits strikeuom quoteunit",
            accepts=is_unit,
            common_word=True,
        ),
        "side": Column(
            "buysell buyorsell longshort longorshort boughtsold sellbuy buysellflag",
            "bs direction position ls tradeside tradedirection action ps purchasesale transaction "
            "transactiontype tradetype dealtype buysellindicator payreceive payrec "
            "payreceivefixed fixedleg we ourside ourposition positiontype",
            accepts=_is_side,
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
            accepts=one_of(MEANS, or_empty=True),
        ),
        "exercise": Column(
            "exercisestyle exercisetype",
            "optionstyle optionexercisestyle exstyle",
            "style",
            one_of(EXERCISES, or_empty=True),
        ),
        "payment": Column("paymentdate paydate"),
        "fixings": Column(
            "fixing fixingfrequency frequency",
            " ".join(
                f"{word}{end}" for word in _AVERAGING.split() for end in ("frequency", "freq")
            ),
            "averaging",
            one_of(FIXINGS, or_empty=True),
        ),
        "averaging_start": Column(
            "averagingstartdate averagestart avgstart firstfixing",
            f"{_spellings(_WINDOWS, 'start begin from')} {_spellings('first', _FIXING)}",
            last_resort=PLAIN_STARTS,
            when=_has_no_end,
        ),
        "averaging_end": Column(
            "averagingenddate averageend avgend lastfixing",
            f"{_spellings(_WINDOWS, 'end to')} {_spellings('last', _FIXING)}",
            last_resort=PLAIN_ENDS,
            when=_has_no_end,
        ),
        "calendar": Column(
            "holidays holidaycalendar", "fixingcalendar pricingcalendar observationcalendar"
        ),
        "underlying": Column(
            "asset ticker symbol underlier",
            "commodity currencypair ccypair underlyingasset pair product index referenceprice",
        ),
        "period": Column(
            loose="pricingperiod averagingperiod deliveryperiod contractperiod contractmonth",
            common_word=True,
            last_resort="month tenor term delivery deliverymonth strip pricingmonth",
            when=lambda found: "expiry" not in found and "averaging_end" not in found,
        ),
        "contract": Column(loose="futurescontract contractcode", common_word=True),
        "settles": Column(
            loose="settlementfrequency settlementfreq settlefrequency settlement settlementperiod "
            "paymentfrequency payfrequency",
            accepts=one_of(SETTLES),
            common_word=True,
        ),
        "payment_calendar": Column(loose="paycalendar settlementcalendar paymentholidays"),
        "payment_lag": Column(
            loose="paylag settlementlag paymentdelay", doubtful="lag", common_word=True
        ),
        "forward": Column(loose="forwardprice fwd", common_word=True),
        "currency": Column(loose="ccy", common_word=True),
        "premium": Column(loose="optionpremium", common_word=True),
        "premium_amount": Column(
            loose="premiumpaid premiumtotal totalpremium optionpremiumamount", common_word=True
        ),
        "premium_price": Column(loose="premiumperunit unitpremium", common_word=True),
        "premium_date": Column(loose="premiumpaymentdate optionpremiumdate", common_word=True),
        "premium_currency": Column(loose="premiumccy", common_word=True),
        "unwind_date": Column(loose="closeoutdate unwoundon"),
        "unwind_amount": Column(loose="closeoutamount unwindproceeds"),
        "average_so_far": Column(
            "avgsofar runningaverage averagetodate",
            "avgtodate runningavg realisedaverage realizedaverage accruedaverage meansofar",
            "average",
        ),
        "gearing": Column(loose="gearingfactor", common_word=True),
        "spread": Column(
            loose="floatingspread indexspread",
            doubtful="differential",
            common_word=True,
        ),
        **{name: x.headers for name, x in PAYOFF_COLUMNS.items() if name not in STRIKE_COLUMNS},
        "nearby": Column(loose="nearbyfuture nearbycontract nearbymonth", common_word=True),
        "second_underlying": Column(loose=SECOND_UNDERLYING),
        "weight": Column(loose="firstweight weight1", common_word=True),
        "second_weight": Column(loose="weight2"),
        "second_nearby": Column(loose="nearby2"),
        "quanto": Column(loose="quantorate quantofx", doubtful="fxrate fixedfx", common_word=True),
        "decimals": Column(
            loose="decimalplaces roundingdecimals averagedecimals",
            doubtful="rounding precision",
            common_word=True,
        ),
        "status": Column(
            loose="tradestatus dealstatus transtatus transactionstatus state", common_word=True
        ),
        "trade_date": Column(
            loose="dealdate transactiondate executiondate tradedon",
            accepts=is_date,
            common_word=True,
        ),
    },
    telling=(
        "kind",
        "strike",
        "expiry",
        "spot",
        "rate",
        "vol",
        "normal_vol",
        "period",
        *STRIKE_COLUMNS,
    ),
    numbers=(
        *(*STRIKES, "expiry", "spot", "rate", "vol", "dividend_yield", "average_so_far"),
        *("quantity", "lots", "lot_size", "forward", "premium", "gearing", "spread"),
        *("normal_vol", "weight", "second_weight", "quanto", "leverage"),
        *("premium_amount", "premium_price", "unwind_amount"),
        *(n for n, x in PAYOFF_COLUMNS.items() if x.metavar == "PRICE" and n not in STRIKES),
    ),
    dates=(
        *("expiry", "payment", "averaging_start", "averaging_end"),
        *("trade_date", "premium_date", "unwind_date"),
    ),
    labels=BOOK_LABELS,
    stem=stem_of,
    unit_in=unit_in,
    is_blank=_is_blank,
)


#: The columns that `quote` takes, with those that a confirmation starts with first.
DEAL_COLUMNS = tuple(
    name
    for name in dict.fromkeys(("underlying", "side", "quantity", "lots", "period", *BOOK.columns))
    if name not in ("premium", "status")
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
    has_price = "spot" in present or "forward" in present
    only_swaps = kinds and all(
        (x := parse_instrument(kind)) and is_linear(x.kind) for kind in kinds
    )
    needs = {
        "kind": "instrument" not in present,
        "strike": not set(STRIKES) & set(present),
        "expiry": not {"period", "contract"} & {*present}
        and not {"averaging_start", "averaging_end"} <= {*present},
        "premium": premiums,
        "underlying": has_market and not has_price,
        "spot": not has_market and not has_price,
        "rate": not has_market,
        "vol": not (has_market or premiums or only_swaps or "normal_vol" in present),
    }
    return [name for name, is_needed in needs.items() if is_needed]
