"""The headers by which publishers call the columns of a price history."""

#: What `--column` may call a column of a history.
NAMES = ("date", "underlying", "price")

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
