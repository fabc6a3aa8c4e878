"""The columns of market tables, and the headers by which desks and vendors call them."""

import datetime as dt
import re

from asian_mpdata.conventions.periods import parse_code
from asian_mpdata.desk.schema.book import MARKET_LABELS, NORMAL_VOL, SECOND_UNDERLYING
from asian_mpdata.desk.schema.words import is_unit, stem_of, unit_in
from asian_mpdata.tables.cells import Cell, is_date, readings, text_of
from asian_mpdata.tables.headers import Column, Layout, key_of

AXES = ("strike", "moneyness", "delta")
#: The columns that hold quotes. Each may come as a bid and an ask instead.
QUOTED = (
    "spot",
    "dividend_yield",
    "forward",
    "points",
    "future",
    "vol",
    *("rate", "discount", "par_rate"),
)
#: The columns from which a vol comes, and those of them that hold premiums.
PREMIUMS = ("premium", "call", "put")
VOLS = ("vol", "normal_vol", *PREMIUMS)
CORRELATION_COLUMNS = ("underlying", "second_underlying", "correlation")
#: Prices that do not say what they are of.
PLAIN_PRICES = ("mid", "last", "bid", "ask")
#: What a row of a settlement file or a chain is.
ROW_KINDS = {
    "future": "f fut futures outright m",
    "call": "c calls",
    "put": "p puts",
    "other": "option options opt oof ooc spread spreads sprd combo mleg d daily index",
}
#: A table with one of these is a book.
BOOK_KEYS = frozenset(
    "side buysell quantity qty lots fixings settles averagingstart positionvalue counterparty "
    "trader tradeid".split()
)
_SIDED = {
    "spot": "spot",
    "forward": "forward fwd outright",
    "points": "points pts fwdpoints fwdpts forwardpoints swappoints",
    "future": "future futures",
    "vol": "vol volatility iv impliedvol atmvol atm",
    "normal_vol": "normalvol",
    "premium": "premium",
    "call": "call calls",
    "put": "put puts",
    "rate": "rate",
}
#: The headers of the days on which forwards are delivered.
VALUE_DATES = ("valuedate", "promptdate", "deliverydate")
_TIME_UNIT = re.compile(r"(.*?)[ _(\[]*(?:in )?(days|weeks|months|mths)[)\]]?")
_ANY_DAY = dt.date(2000, 1, 1)


def wing_of(title: Cell) -> tuple[str, float, str] | None:
    """Read a header such as 10P, ATM or 25D Call EUR as an axis, a place on it, and a currency."""
    key = key_of(title)
    if re.fullmatch(r"(atm|dns|50d|50delta)(vol|volatility|iv|impliedvol)?", key):
        return "delta", 0.5, ""
    size, word = r"(\d\d?)(?:d|delta|δ)?", r"(put|p|call|c|rr|riskreversal|bf|fly|butterfly)"
    match = re.fullmatch(rf"(?:{size}{word}|{word}{size})(?:vol|iv|([a-z]{{3}}))?", key)
    if match is None:
        return None
    delta, word = int(match[1] or match[4]) / 100, match[2] or match[3]
    if word[0] in "pc":
        return "delta", -delta if word[0] == "p" else delta, (match[5] or "").upper()
    return "reversal" if word[0] == "r" else "butterfly", delta, (match[5] or "").upper()


def sided_wing(title: Cell) -> tuple[str, str] | None:
    """Split a header such as 25 RR Bid into its place on the smile, and bid, ask or mid."""
    match = re.fullmatch(r"(?i)(.+?)[ _]*(bid|ask|offer|mid)", str(title).strip())
    if match is None or not (wing_of(match[1]) or readings(match[1])):
        return None
    return match[1], match[2].lower().replace("offer", "ask")


def time_unit(title: Cell) -> str:
    """Give the letter of the unit that a header such as Tenor (months) counts in, if it has one."""
    text = text_of(title)
    if text == "dte" or key_of(text).startswith("daysto"):
        return "d"
    return match[2][0] if (match := _TIME_UNIT.fullmatch(text)) else ""


def _stem(title: Cell) -> str:
    match = _TIME_UNIT.fullmatch(text_of(title))
    return (
        match[1]
        if match and match[1] in ("tenor", "term", "expiry", "maturity")
        else stem_of(title)
    )


def is_expiry(title: Cell) -> bool:
    return is_date(title) or parse_code(title, _ANY_DAY).kind in ("month", "tenor")


def _sides(name: str, words: str) -> dict[str, Column]:
    def spellings(sides: str) -> str:
        return " ".join(f"{a}{b} {b}{a}" for a in words.split() for b in sides.split())

    return {
        f"{name}_bid": Column(loose=spellings("bid")),
        f"{name}_ask": Column(loose=spellings("ask offer")),
    }


_COLUMNS = {
    "underlying": Column(
        "asset ticker symbol underlier firstunderlying underlying1",
        "commodity currencypair ccypair pair product productsymbol productcode root security "
        "instrument ric curve curvename",
        last_resort="name",
    ),
    "expiry": Column(
        "maturity expiration expirydate maturitydate expirationdate",
        "lasttradingday lasttradedate lasttradingdate lasttrade optionexpiry ltd expires expdate "
        "lasttradeabledt futlasttradedt optexpiredt fixingdate pillar pillardate "
        f"enddate {' '.join(VALUE_DATES)}",
    ),
    # It gives the expiry, unless another column gives that as a date.
    "tenor": Column(
        "term", "days months years weeks dte daystoexpiry daystomaturity", common_word=True
    ),
    "spot": Column("spotprice spotrate", "spotmid midspot"),
    "dividend_yield": Column("divyield convenienceyield foreignrate foreigninterestrate"),
    "forward": Column(
        "forwards forwardprice fwd outright",
        "forwardrate outrightrate fwdprice fwdrate forwardmid midforward fwdmid midfwd "
        "outrightmid swapprice swap",
    ),
    "points": Column(
        loose="pts pips fwdpoints fwdpts fwdpips forwardpoints forwardpts forwardpips swappoints "
        "midpoints pointsmid ptsmid fwdpointsmid",
        common_word=True,
    ),
    "future": Column(
        "futures futureprice futuresprice settle settlement settleprice settlementprice",
        "pxsettle sett settprice settled officialsettlement",
    ),
    "vol": Column(
        "volatility impliedvol impliedvolatility iv sigma", "midvol volmid midiv impvol ivol"
    ),
    "normal_vol": Column(loose=NORMAL_VOL),
    "premium": Column(loose="premiums optionpremium optionprice", common_word=True),
    **{
        side: Column(
            loose=" ".join(side + end for end in "s price premium settle settlement mid".split()),
            common_word=True,
        )
        for side in ("call", "put")
    },
    "put_or_call": Column(),
    "second_underlying": Column(loose=SECOND_UNDERLYING),
    "correlation": Column(loose="corr correl"),
    "rate": Column("interestrate zerorate riskfreerate discountrate", "zero midrate ratemid"),
    "par_rate": Column(loose="par parswaprate swaprate oisrate ois", common_word=True),
    "discount": Column(loose="discountfactor discountfactors df", common_word=True),
    **{key: column for pair in _SIDED.items() for key, column in _sides(*pair).items()},
    "mid": Column(loose="price value level quote midprice pxmid", common_word=True),
    "last": Column(loose="close lastprice latest pxlast closeprice closingprice", common_word=True),
    "bid": Column(loose="bidprice pxbid", common_word=True),
    "ask": Column(loose="offer askprice offerprice pxask", common_word=True),
    "contract": Column(
        loose="contractcode contractmonth code month deliverymonth delivery strip prompt "
        "futcontractdt futmonthyr"
    ),
    "year": Column(loose="contractyear deliveryyear", common_word=True),
    "day": Column(loose="contractday", common_word=True),
    "period": Column(loose="deliveryperiod pricingperiod", common_word=True),
    "roll_on_expiry": Column(),
    "kind": Column(
        loose="putcall callput cp pc optiontype contracttype type instrumenttype", common_word=True
    ),
    "strike": Column("strikeprice k"),
    "moneyness": Column(),
    "delta": Column(),
    "delta_type": Column(loose="deltaconvention deltaconv deltakind deltastyle deltabasis"),
    "currency": Column("ccy", "crncy"),
    "price_unit": Column(
        loose="unit units uom priceunits quoteunit quoteunits", accepts=is_unit, common_word=True
    ),
    "quote_date": Column(
        loose="date tradedate asof asofdate pricedate businessdate valuationdate curvedate cob "
        "cobdate closedate marketdate snapdate pxsettlelastdt lastupdate lastupdatedt timestamp",
        common_word=True,
    ),
}
_PRICES = (
    *QUOTED,
    *VOLS[1:],
    *PLAIN_PRICES,
    *(name for name in _COLUMNS if name.endswith(("_bid", "_ask"))),
)
_UNTELLING = ("year", "day", "kind", "price_unit", "delta_type", "put_or_call")
MARKET = Layout(
    _COLUMNS,
    numbers=("expiry", "tenor", "correlation", *_PRICES, *AXES),
    dates=("expiry", "tenor", "quote_date", "contract"),
    telling=tuple(name for name in _COLUMNS if name not in _UNTELLING),
    labels=MARKET_LABELS,
    stem=_stem,
    unit_in=unit_in,
    is_axis=lambda title: wing_of(title) or sided_wing(title) or is_expiry(title),
)
