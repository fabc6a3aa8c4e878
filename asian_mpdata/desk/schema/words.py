"""The words and the units that a table's cells may hold."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from asian_mpdata.conventions.units import LOTS, NO_UNIT, Unit, parse_unit
from asian_mpdata.desk.schema.trade_types import OWN_STRUCTURE, TRADE_TYPES, without_extended
from asian_mpdata.tables.cells import Cell, is_no_value, meaning, readings, text_of
from asian_mpdata.tables.headers import words_of
from asian_mpdata.tables.rows import Row

# ── The words that a book's cells may hold. Each of ours comes with its other spellings.


def as_phrase(cell: Cell) -> str:
    """Give a kind's name in lower case, with single spaces in place of any punctuation."""
    return " ".join(re.sub(r"[-_/(),]", " ", text_of(cell).replace("'", "")).split())


_NAMES = {kind: [*map(as_phrase, (kind, *x.names))] for kind, x in TRADE_TYPES.items()}
KINDS = {kind: " ".join(x.replace(" ", "") for x in names) for kind, names in _NAMES.items()}
SETTLES = {"monthly": "m strip", "once": "bullet single"}
MEANS = {"arithmetic": "a arith ari", "geometric": "g geo geom"}
# Trade systems file Asian beside American, as a style whose exercise is European.
EXERCISES = {"european": "e eu euro eur asian apo", "american": "a am amer", "bermudan": "b berm"}
FIXINGS = {"continuous": "cont", "daily": "d", "weekly": "w", "monthly": "m"}
FIXINGS |= {"last day": "lastday lasttradingday ltd", "none": ""}
SIDES = {
    "buy": "b long l bought purchase purchased buys payfixed payfix receivefloating receivefloat",
    "sell": "s short sold sale sells written write receivefixed recfixed payfloating payfloat",
}
STATUSES = {
    "live": "active open confirmed verified booked valid validated executed done approved new "
    "amended matched outstanding cleared filled",
    "cancelled": "canceled cancel cxl cxld void voided deleted rejected terminated "
    "closed dead novated unwound settled inactive reversed",
    # Such a trade counts until it is paid.
    "expired": "matured",
}
BARRIER_TYPES = {
    f"{way}-and-{end}": f"{way}and{end} {way}-{end} {way}{end} {way}&{end} {way[0]}{end[0]}"
    for way in ("up", "down")
    for end in ("out", "in")
}
BARRIER_TESTS = {"fixings": "fixing everyfixing eachfixing", "last": "lastfixing european euro e"}
# Besides ours, the words of ORE, of FpML and of the papers.
ENDINGS = {
    "none": "nothing truncated targettruncated exclusive nogain",
    "exact": "targetexact partgain",
    "full": "targetfull inclusive fullgain",
}
BARRIER_SCOPES = {"month": "monthly eachmonth period", "strip": "all whole once"}
YES_OR_NO = {"yes": "y true t 1 x", "no": "n false f 0"}
#: By column. The settings may add a desk's own spellings.
WORDS = {
    "settles": SETTLES,
    "mean": MEANS,
    "exercise": EXERCISES,
    "fixings": FIXINGS,
    "side": SIDES,
    "status": STATUSES,
    "barrier_type": BARRIER_TYPES,
    "barrier_test": BARRIER_TESTS,
    "barrier_scope": BARRIER_SCOPES,
    "target_ending": ENDINGS,
    "roll_on_expiry": YES_OR_NO,
}
# Words that describe every trade which we price.
_PLAIN = frozenset(
    "asian apo tapo option options opt average averageprice avg commodity financial otc "
    "fixedprice fixedfloat fixedforfloating fixed costless zerocost producer producers".split()
)
_PHRASES = re.compile(
    rf"\b({'|'.join(sorted(chain(*_NAMES.values()), key=len, reverse=True))})\b|"
    r"\b(average|fixed) price\b|\bfixed (float|for floating)\b|"
    r"\bzero cost\b|\b(pay|receive) fixed\b|\bbal(ance of)?( the)? mo(nth)?\b"
)


def one_of(meanings: Mapping[str, str], or_empty: bool = False) -> Callable[[Cell], bool]:
    return lambda cell: (or_empty and cell is None) or meaning(cell, meanings) is not None


class OwnKind(str):
    """What the settings put in place of a cell that names a structure of the desk's own."""


class Instrument(NamedTuple):
    """What a phrase such as Long Asian Put says. Each part may be empty."""

    kind: str = ""
    side: str = ""
    is_balmo: bool = False
    is_option: bool = False
    #: Whether it is said to be a producer's, which settles the legs of a collar.
    is_producers: bool = False


@lru_cache(maxsize=1024, typed=True)
def parse_instrument(cell: Cell) -> Instrument | None:
    """Read a phrase such as Long Asian Put. It is None unless every word is understood."""
    text = as_phrase(cell)
    if own := re.fullmatch(rf"(?:(buy|sell) )?{OWN_STRUCTURE} (.+)", text):
        return Instrument(own[2], own[1] or "") if isinstance(cell, OwnKind) else None
    words = _PHRASES.sub(lambda phrase: phrase[0].replace(" ", ""), text).split()
    kinds = {kind for word in words if (kind := meaning(word, KINDS))}
    sides = {side for word in words if len(word) > 1 and (side := meaning(word, SIDES))}
    balmo = [word for word in words if re.fullmatch(r"bal(anceof)?(the)?mo(nth)?|bom", word)]
    rest = {w for w in words if not meaning(w, KINDS) and not (len(w) > 1 and meaning(w, SIDES))}
    kinds = without_extended(kinds)
    if len(kinds) > 1 or len(sides) > 1 or rest - _PLAIN - set(balmo):
        return None
    is_option = bool(rest & {"option", "options", "opt", "apo", "tapo"})
    if is_option and any(TRADE_TYPES[kind].fixings for kind in kinds):  # An option on a future.
        return None
    kind, side = next(iter(kinds), ""), next(iter(sides), "")
    return Instrument(kind, side, bool(balmo), is_option, bool(rest & {"producer", "producers"}))


def is_instrument(cell: Cell) -> bool:
    found = parse_instrument(cell)
    return found is not None and bool(found.kind or found.is_balmo or found.is_option)


def names_balmo(cell: Cell) -> bool:
    """Whether it says that a trade is for the balance of the month."""
    found = parse_instrument(cell)
    return found is not None and found.is_balmo


# ── Units as a table gives them: in a header, in a row of units, or beside a number.

_BRACKETS = re.compile(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]")
_NUMBER_THEN_UNIT = re.compile(r"([-+(]?[$€£]? ?[\d.,' ]*\d\)?) ?([^\d\s].*)")
_UNIT_THEN_NUMBER = re.compile(r"([A-Za-z]{1,2}\$|[A-Za-z]{3}) ?([-+(]?[\d.,' ]*\d\)?)")
_SIGN = re.compile("[$€£¥]")
# What a row of units may say of a column that has none.
_NO_UNIT = re.compile(
    r"text|string|name|code|id|date|dates|(yyyy|yy|mm|mmm|dd)([-/. ]?(yyyy|yy|mm|mmm|dd))+|"
    r"years?|yrs?|number|no|#|decimal|fraction|ratio|price|ccy|currency|p\.?a\.?|iso|"
    r"b/s|buy/sell|c/p|p/c|call/put|put/call"
)
_SIZES = re.compile("volume|quantity|qty|position|lots|contracts|units")
# Databases shorten these words in their headers, and add those that follow, which say nothing.
_IN_FULL = {"px": "price", "prc": "price", "dt": "date", "qty": "quantity", "cmdty": "commodity"}
_IN_FULL |= {"crcy": "currency", "curr": "currency", "undl": "underlying", "strk": "strike"}
_ENDINGS = ("cd", "ind", "indicator", "flag", "flg")
_SPREAD_WORDS = ("total", "daily", "monthly")


@lru_cache(maxsize=4096, typed=True)
def split_header(title: Cell) -> tuple[str, Unit]:
    """A header such as Total Volume (bbl), as Volume and its unit."""
    text, unit = " ".join(str(title or "").replace("_", " ").split()).rstrip("* "), Unit()
    if (match := _BRACKETS.fullmatch(text)) and (bracketed := parse_unit(match[2])):
        text, unit = match[1], bracketed
    words = re.sub(r"(?<=\w)/", " /", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)).split()
    if len(words) > 1 and words[0].lower() in _SPREAD_WORDS:
        unit = unit.over(parse_unit(words.pop(0)) or Unit())
    for at in range(len(words)):
        tail = " ".join(words[at:])
        # A lone letter, as in Strike C, is more likely a call than cents.
        if len(tail) > 2 and (found := parse_unit(tail)):
            counts = found.measure not in ("", LOTS) and not found.is_money
            if at or counts:
                return " ".join(words[:at]) or "volume", unit.over(found)
    return " ".join(words), unit


def stem_of(title: Cell) -> str:
    """Give a title without its unit. Only a size counts lots or days, so Daily Vol is no vol."""
    stem, unit = split_header(title)
    counts = unit.measure and not unit.is_money
    if counts and text_of(stem).rstrip(".") == "vol":  # No volatility is counted in barrels.
        return "volume"
    is_of_size = unit.per or unit.thousands or unit.measure == LOTS
    if is_of_size and not _SIZES.search(text_of(stem)):
        return text_of(title)
    words = words_of(stem)
    in_full = [_IN_FULL.get(word, word) for word in words]
    in_full = in_full[:-1] if in_full[1:] and in_full[-1] in _ENDINGS else in_full
    return stem if in_full == words else " ".join(in_full)


def unit_in(cell: Cell) -> str | None:
    """See `Layout.unit_in`."""
    written = str(cell).strip().strip("()[]")
    text = text_of(written)
    if re.fullmatch(r"(in )?(%|percent|pct)( ?p\.?a\.?)?", text):
        return "%"
    if is_no_value(text) or _NO_UNIT.fullmatch(text):
        return ""
    return written if isinstance(cell, str) and parse_unit(written) else None


def is_unit(cell: Cell) -> bool:
    return isinstance(cell, str) and parse_unit(cell) is not None


def is_per(cell: Cell) -> bool:
    """Whether the cell says only for what time a quantity is, as "per day" does."""
    unit = parse_unit(cell) if isinstance(cell, str) else None
    return unit is not None and bool(unit.per) and unit == Unit(per=unit.per)


def sign_in(cell: Cell) -> Unit:
    """Give the currency whose sign stands in a number's cell."""
    sign = _SIGN.search(cell) if isinstance(cell, str) else None
    return (sign and parse_unit(sign[0])) or NO_UNIT


def unit_of(row: Row, name: str) -> Unit:
    """Read a cell from a column of units."""
    if is_no_value(row.cells.get(name)):
        return NO_UNIT
    if (unit := parse_unit(row.shown(name))) is None:
        raise row.refusal(name, "is no known unit; write one such as bbl, t/month, lots or USD/gal")
    return unit


#: Words for a scale, in the languages whose months are read.
THOUSANDS = r"thousands?|1?,?000s?|tsd|tausend\w*|milliers?|miles|milhares|migliaia|duizend\w*"
MILLIONS = r"millions?|mio|millionen|millones|milh[oõ]es|milioni|miljoen\w*"
# An M is a thousand to some desks and a million to others.
OTHER_SCALES = r"m{1,2}(?:bbls?|boe|bpd|gals?|bd)|mm|mn|lakhs?|crores?|hundreds|billions?"
_PER = {"day": r"daily|(per|a|/) ?d(ay)?", "month": r"monthly|(per|a|/) ?(month|mo|mth)"}
_PER["total"] = "total|aggregate"


@lru_cache(maxsize=1024)
def stated_in_header(title: str) -> tuple[float, Unit]:
    """Give the scale and the unit that stand anywhere in a header which was mapped by hand.

    Raises:
        ValueError: If it has a scale that is not certain, or several units.
    """
    text, unit = text_of(title.replace("_", " ")), split_header(title)[1]
    if other := re.search(rf"\b({OTHER_SCALES}|bps?|basis points|pips)\b|\(m\)", text):
        raise ValueError(f"stands under {other[0]!r}, whose scale is not certain; write it out")
    scale = 1.0
    if re.search(rf"\b({MILLIONS})\b", text):
        scale = 1e6
    elif not unit.thousands and re.search(rf"(?<![\w.,])({THOUSANDS}|k)\b", text):
        scale = 1e3
    for word in re.findall(r"[^\s,;:()\[\]]+", re.sub(r"(?i) ?/ ?| per ", "/", title)):
        said = (
            parse_unit(word) if len(word) > 2 and not word.lower().startswith("contract") else None
        )
        if said and (said.measure or said.cents) and not said.thousands:
            if said.measure and unit.measure not in ("", said.measure):
                raise ValueError(f"is said to be in both {unit} and {said}; keep one")
            unit = said._replace(thousands=unit.thousands).over(unit)
    per = [name for name, words in _PER.items() if re.search(rf"(?<![a-z])({words})\b", text)]
    return scale, unit if unit.is_money else unit.over(Unit(per=per[0] if len(per) == 1 else ""))


def measured(row: Row, name: str, others: Unit = NO_UNIT) -> tuple[float, Unit]:
    """An amount, with the unit that its cell, its format, its header and `others` give it."""
    if row.in_percent(name) and not readings(row.titles[name]):
        raise row.refusal(name, "stands under a percent sign; write the amount itself")
    cell, scale, of_header = row.cells.get(name), 1.0, split_header(row.titles.get(name))[1]
    if name in row.chosen and name in row.titles:
        scale, of_header = row.read(name, lambda _: stated_in_header(row.titles[name]))
    units = [others, of_header]
    if name in row.suffixes:
        units.append(parse_unit(row.suffixes[name]) or NO_UNIT)
    if isinstance(cell, str) and readings(cell):
        units.append(sign_in(cell))
    elif isinstance(cell, str):
        before = _UNIT_THEN_NUMBER.fullmatch(row.shown(name))
        after = _NUMBER_THEN_UNIT.fullmatch(row.shown(name))
        number, written = before.group(2, 1) if before else after.group(1, 2) if after else ("", "")
        # In $2.50/gal, the sign is the start of the unit.
        if own := parse_unit(written):
            own = own.over(sign_in(number)) if not own.is_money else own
            row, units = row.with_cells(**{name: number}), [*units, own]
    whole = NO_UNIT
    for unit in units:
        if unit != NO_UNIT:
            if unit.clashes_with(whole):
                raise row.refusal(name, f"is said to be in both {whole} and {unit}; keep one")
            whole = whole.over(unit)
    return scale * row.amount(name), whole
