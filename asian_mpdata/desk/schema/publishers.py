"""The headers that publishers use, in market tables and in price histories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.raw import Cells

# ── Publishers' own headers, where they mean something else than they do to others.


@dataclass(frozen=True)
class Publisher:
    """An exchange or a vendor whose files use some headers in a sense of their own.

    Its files are those with every key of `signature` in one row. Keys are as in `Column`.
    """

    title: str
    signature: str
    #: By key of a header, the column that it is.
    columns: Mapping[str, str] = field(default_factory=dict)
    labels: str = ""
    #: The order in which it writes dates, if it has one.
    day_first: bool | None = None
    #: Whose tickers it uses, if not the exchanges'.
    vendor: str = ""
    #: Of a chain of listed options: the keys of the columns with their symbols.
    symbols: str = ""
    #: Whether its columns are par yields, by tenor.
    has_par_yields: bool = False

    @property
    def fixed(self) -> dict[str, str]:
        return dict.fromkeys(self.labels.split(), "") | dict(self.columns)


_CME_LABELS = (
    "highabindicator lowabindicator lastabindicator bidprice openingprice settledelta dhighprice "
    "dlowprice highbid lowbid prevdayvol prevdayoi fixingprice undlyexch undlyid undlysectyp "
    "undlymmy bankbusday"
)
PUBLISHERS = (
    Publisher(
        "CME's settlement file",
        "productsymbol contract contractmonth contractyear settle tradedate",
        {"productsymbol": "underlying", "contractday": "day"},
        f"contractmonth contractyear {_CME_LABELS}",
        day_first=False,
    ),
    Publisher(
        "CME's settlement file",
        "bizdt sym sectyp mmy settleprice",
        {
            **{"bizdt": "quote_date", "sym": "underlying", "sectyp": "kind", "mmy": "contract"},
            **{"strkpx": "strike", "lasttrddt": "expiry", "putcall": "put_or_call"},
        },
        f"id matdt {_CME_LABELS}",
        day_first=False,
    ),
    Publisher(
        "ICE's end-of-day file",
        "tradedate hub product strip contract contracttype settlementprice",
        {"contract": "underlying", "strip": "contract", "optionvolatility": "vol"},
        "hub product productid deltafactor",
        day_first=False,
    ),
    *(
        Publisher(
            "Barchart's table",
            f"{price} previous openint time",
            {"time": "quote_date"},
            day_first=False,
            vendor="barchart",
        )
        for price in ("last", "latest")
    ),
    Publisher(
        "Yahoo's chain",
        "contractsymbol lasttradedate strike bid ask",
        {"bid": "premium_bid", "ask": "premium_ask"},
        "contractsymbol lasttradedate lastprice impliedvolatility inthemoney contractsize",
        symbols="contractsymbol",
    ),
    Publisher(
        "Cboe's chain",
        "expirationdate calls lastsale bid ask strike puts",
        labels="expirationdate calls puts lastsale net vol iv delta gamma",
        symbols="calls puts",
    ),
    Publisher(
        "the US Treasury's par yields", "date 3mo 6mo 1yr 2yr", day_first=False, has_par_yields=True
    ),
)
UNKNOWN = Publisher("", "")


def publisher_of(top: Sequence[Cells]) -> Publisher:
    rows = [set(map(key_of, row)) for row in top]
    found = (each for each in PUBLISHERS if any(row >= {*each.signature.split()} for row in rows))
    return next(found, UNKNOWN)


# ── The headers by which publishers call the columns of a price history.

#: What `--column` may call a column of a history.
NAMES = ("date", "underlying", "price", "vol")
#: A bare "vol" may also be the volume, which its cells then show.
VOLS = frozenset(
    "vol volatility iv atm atmvol atmiv atmvolatility impliedvol impliedvolatility impvol "
    "atmimpliedvol atmimpliedvolatility sigma".split()
)

DATES = frozenset(
    "date fixingdate day tradedate pricedate pricingdate observationdate timeperiod asofdate "
    "businessdate datetime timestamp dates datum fecha data tarih дата 日期 日付".split()
)
OUR_UNDERLYINGS = ("underlying", "asset", "ticker", "symbol", "underlier")
UNDERLYINGS = (
    *OUR_UNDERLYINGS,
    *"fixingid seriesid series commodity instrument security product ric index code name".split(),
)
NOT_A_PRICE, ADJUSTED, CLOSE, SETTLEMENT, PLAIN = range(5)
FIELDS = {
    key: rank
    for rank, keys in {
        SETTLEMENT: "settle settlement settleprice settlementprice settled sett settprice "
        "pxsettle dailysettlement officialsettlement abrechnungspreis",
        CLOSE: "close closeprice closing closingprice closelast last lastprice pxlast pxclose "
        "schluss schlusskurs zuletzt letzter dernier clôture cloture cierre último ultimo "
        "chiusura fechamento slot slotkoers zamkniecie zamknięcie ostatnio 收盘 收盘价 終値",
        ADJUSTED: "adjclose adjustedclose adjcloseprice closeadj adjusted",
        PLAIN: "price fixing value fixingvalue fixingprice obsvalue rate spot spotprice mid "
        "midprice pxmid preis kurs wert prix cours valeur precio valor prezzo preço prijs koers "
        "cena цена 价格",
        NOT_A_PRICE: "open high low volume vol change chg changepct pctchange netchange "
        "openinterest oi bid ask offer vwap turnover dividends stocksplits pxopen pxhigh pxlow "
        "pxvolume eröffnung erster hoch tief volumen umsatz ouverture plushaut plusbas apertura "
        "máximo mínimo otwarcie najwyzszy najnizszy wolumen year month week count unnamed0",
    }.items()
    for key in keys.split()
}
# Beside a word for a price, these make it another price than the day's own.
OTHER_PRICES = frozenset(
    "prev previous prior open opening high low bid ask offer change chg avg average total "
    "traded trade strike adj adjusted volume".split()
)
