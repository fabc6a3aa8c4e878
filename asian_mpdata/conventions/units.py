"""Currencies, and units of quantity and of price."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from asian_mpdata.tables.cells import text_of

# ── Currencies, and the pairs that they make.

#: The ISO 4217 codes that are traded, with offshore renminbi and the precious metals.
CURRENCIES = frozenset(
    "AED ARS AUD BGN BHD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK "
    "JPY KES KRW KWD KZT MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD "
    "THB TRY TWD UAH USD VND ZAR XAG XAU XPD XPT".split()
)
# By the currency of the price. For any other, vendors differ, so none is assumed.
_POINTS = {
    **dict.fromkeys("USD EUR GBP CHF CAD AUD NZD SEK NOK DKK SGD HKD CNH CNY".split(), 1e-4),
    **dict.fromkeys("MXN ZAR TRY PLN BRL ILS".split(), 1e-4),
    **{"JPY": 0.01, "CZK": 0.001, "CLP": 1.0},
}


# Their pairs with one another are quoted by spot delta, for expiries under two years.
_MAJORS = frozenset("USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK XAU XAG".split())
_LAST_SPOT_DELTA = 1.99


class Pair(NamedTuple):
    """The price of one unit of `base`, in `quote`."""

    base: str
    quote: str

    @property
    def point(self) -> float | None:
        """The size of a forward point."""
        return None if self.base.startswith("X") else _POINTS.get(self.quote)

    @property
    def spot_days(self) -> int:
        """The business days from a fixing to its value date."""
        return 1 if "USD" in self and {*self} & {"CAD", "TRY", "PHP", "RUB"} else 2

    def usual_delta(self, expiry: float) -> tuple[str, bool]:
        """Spot or forward, and whether premium adjusted: it is unless the price is in dollars."""
        is_spot = {*self} <= _MAJORS and expiry < _LAST_SPOT_DELTA
        return "spot" if is_spot else "forward", self.quote != "USD"


@lru_cache(maxsize=4096)
def pair_of(name: str) -> Pair | None:
    name = unicodedata.normalize("NFKC", name)
    match = re.fullmatch(r"([A-Z]{3}) ?[/.\-_]? ?([A-Z]{3})(?: CURNCY|=X)?", name.strip().upper())
    return Pair(match[1], match[2]) if match and {*match.groups()} <= CURRENCIES else None


# ── Units of quantity, such as barrels a day, and of price, such as cents a gallon.

LOTS = "lots"
#: What each unit measures, its size, and its other spellings.
_MEASURES = {
    "bbl": ("volume", 42.0, "bbls barrel barrels b"),
    "gal": ("volume", 1.0, "gals gallon gallons usg"),
    "t": ("mass", 1e6, "mt mts tonne tonnes ton tons metricton metrictons metrictonnes te"),
    "kg": ("mass", 1e3, "kgs kilogram kilograms"),
    "lb": ("mass", 453.59237, "lbs pound pounds"),
    "oz": ("mass", 31.1034768, "ozt toz troyoz ounce ounces troyounce troyounces"),
    "bu": ("grain", 1.0, "bushel bushels"),
    "MMBtu": ("heat", 10.0, "mmbtus dth dekatherm dekatherms"),
    "therm": ("heat", 1.0, "therms th"),
    "MWh": ("electricity", 1.0, "mwhs"),
    LOTS: (LOTS, 1.0, "lot contract contracts"),
    "": ("", 1.0, "unit units"),
}
_SPELT = {
    spelling: name
    for name, (_, _, others) in _MEASURES.items()
    for spelling in (name.lower(), *others.split())
    if spelling
}
# An M is a thousand to some desks and a million to others, so only k is read.
_THOUSANDS = {"kb": "bbl", "kbbl": "bbl", "kbbls": "bbl", "kt": "t", "kmt": "t", "kgal": "gal"}
_IN_THOUSANDS = re.compile(r"(?:'?1?000s?|thousands?(?:of)?)([a-z]+)")
_RUN_TOGETHER = {"bpd": "bbl/d", "bopd": "bbl/d", "kbd": "kb/d", "kbpd": "kb/d", "cpg": "c/gal"}
_SPREADS = {
    **dict.fromkeys(("d", "day", "daily", "cd", "calendarday"), "day"),
    **dict.fromkeys(("m", "mo", "mth", "month", "monthly"), "month"),
    "total": "total",
}
_SIGNS = {"$": "", "dollar": "", "dollars": "", "us$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
_SIGNS |= {"euro": "EUR", "euros": "EUR", "usdollars": "USD", "c$": "CAD", "a$": "AUD", "r$": "BRL"}
_CENTS = {
    **dict.fromkeys(("c", "¢", "ct", "cts", "cent", "cents"), ""),
    **dict.fromkeys(("usc", "usx", "us¢", "uscent", "uscents", "usdcents"), "USD"),
    **dict.fromkeys(("p", "pence", "gbx"), "GBP"),
}


class Unit(NamedTuple):
    """The unit of a price or of a quantity.

    Each part is empty, or None, if it is not stated.
    """

    measure: str = ""
    #: Of a quantity: "day", "month" or "total".
    per: str = ""
    thousands: bool = False
    currency: str = ""
    cents: bool | None = None

    @property
    def is_money(self) -> bool:
        return self.cents is not None

    @property
    def money(self) -> str:
        """A currency's code, or that of its hundredths, such as USc."""
        if not self.cents:
            return self.currency
        return {"USD": "USc", "GBP": "GBp"}.get(self.currency, f"{self.currency} cents".strip())

    def over(self, default: "Unit") -> "Unit":
        """This, with `default` for what it leaves unsaid."""
        return Unit(
            self.measure or default.measure,
            self.per or default.per,
            self.thousands or (default.thousands and not self.measure),
            self.currency or default.currency,
            default.cents if self.cents is None else self.cents,
        )

    def clashes_with(self, other: "Unit") -> bool:
        return self.over(other) != other.over(self)

    def __str__(self) -> str:
        money = self.money or ("$" if self.is_money else "")
        measure = f"1000 {self.measure}" if self.thousands else self.measure
        return "/".join(filter(None, (money, measure, self.per)))


NO_UNIT = Unit()


@lru_cache(maxsize=1024)
def parse_unit(written: str) -> Unit | None:
    """Read a unit. It is None unless every word is understood."""
    text = text_of(written).strip("*. ").removeprefix("in ")
    text = _RUN_TOGETHER.get(text, text)
    parts = [re.sub(r"[ ._]", "", p) for p in re.split(r"/|\bper\b|\ba\b|,|(?=\btotal$)", text)]
    if not (parts := list(filter(None, parts))):
        return None
    money, measure, per, thousands = _money(parts[0]), "", "", False
    if money:
        parts.pop(0)
        # Excel's and Bloomberg's GBp differs from GBP by its case alone.
        money = Unit(currency=money.currency, cents=money.cents or bool(_HUNDREDTHS.match(written)))
    if parts and not money and (scaled := _IN_THOUSANDS.fullmatch(parts[0])):
        thousands, parts[0] = scaled[1] in _SPELT, scaled[1] if scaled[1] in _SPELT else parts[0]
    if parts and (parts[0] in _SPELT or (not money and parts[0] in _THOUSANDS)):
        thousands |= parts[0] in _THOUSANDS
        measure = (_THOUSANDS | _SPELT)[parts.pop(0)]
    # A lone m or d could be anything.
    if parts and not money and parts[0] in _SPREADS and (measure or len(parts[0]) > 2):
        per = _SPREADS[parts.pop(0)]
    if parts or text == "b":
        return None
    return Unit(measure, per, thousands).over(money or Unit())


_HUNDREDTHS = re.compile(r"\s*(GBp|USd)\b")


def _money(word: str) -> Unit | None:
    if word in _CENTS:
        return Unit(currency=_CENTS[word], cents=True)
    if word in _SIGNS or word.upper() in CURRENCIES:
        return Unit(currency=_SIGNS.get(word, word.upper()), cents=False)
    return None


def count_in(measure: str, other: str, barrels_per_tonne: float | None = None) -> float | None:
    """Give how many of `other` make one `measure`, or None if that is unknown.

    It is 1 if either is unstated, so a caller must say when it assumes that.
    """
    if not measure or not other or measure == other:
        return 1.0
    (kind, size, _), (other_kind, other_size, _) = _MEASURES[measure], _MEASURES[other]
    if barrels_per_tonne and {kind, other_kind} == {"mass", "volume"}:
        gallons_a_gram = barrels_per_tonne * _MEASURES["bbl"][1] / _MEASURES["t"][1]
        return size / other_size * (gallons_a_gram if kind == "mass" else 1 / gallons_a_gram)
    return size / other_size if kind == other_kind else None


def price_in(price: float, unit: Unit, other: Unit, barrels_per_tonne: float | None) -> float:
    """Raises `ValueError` if the two cannot be converted. Currencies are not looked at."""
    count = count_in(other.measure, unit.measure, barrels_per_tonne)
    if count is None:
        raise ValueError(
            f"is per {unit.measure}, which cannot be turned into a price per {other.measure}; "
            "convert it, or give the product's barrels_per_tonne in the settings"
        )
    if unit.cents is None or unit.cents == bool(other.cents):
        return price * count
    return price * count / 100 if unit.cents else price * count * 100
