"""The kinds of trade that a desk can book, and the columns that say what each pays.

These tables give the words of a book's `kind`, its payoff columns, the flags of the `price`
command, and the cells that the cache of schedules may ignore. A new kind of trade is an entry here,
or in `structures.toml` if it is made of calls, puts and swaps.
"""

import tomllib
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from asian_mpdata.contracts import Accumulator, PathContract, TargetRedemption
from asian_mpdata.tables.headers import Column


class PayoffColumn(NamedTuple):
    """A column that holds a term of the payoff. It never changes the trade's dates."""

    headers: Column
    #: The help of its flag in the `price` command. Without it, there is no flag.
    help: str = ""
    metavar: str = "PRICE"


class TypeLeg(NamedTuple):
    """A call, a put or a swap that a kind of trade holds. A buyer sells one of negative size."""

    kind: str
    strike_column: str
    size: float = 1
    #: Whether the desk has this size even if it has sold the trade.
    is_always: bool = False


class PathType(NamedTuple):
    """A kind of trade that may pay or end in each of its periods."""

    #: It takes the leg's kind, the strike and the periods, and then its terms by name.
    contract: Callable[..., PathContract]
    #: The columns of `PATH_COLUMNS` that it must have, and those that it may have.
    needs: tuple[str, ...]
    takes: tuple[str, ...]
    #: What is said of a trade that has ended, as in "it was redeemed".
    ended: str
    #: The argument that takes its state today, if it has one.
    state: str = ""
    #: Whether its periods are monthly averages if it settles monthly.
    averages: bool = False
    #: Those of `takes` that the market has no one convention for, so that a row must state them.
    asks: tuple[str, ...] = ()


class TradeType(NamedTuple):
    """One kind of trade. If it has a single leg, the column `strike` serves for that too."""

    #: Its other names.
    names: tuple[str, ...]
    legs: tuple[TypeLeg, ...]
    #: The columns of `CLAIM_COLUMNS` that it may have.
    claims: tuple[str, ...] = ()
    #: Its columns of strikes, from the lowest strike to the highest, if they have such an order.
    rising: tuple[str, ...] = ()
    #: What a buyer holds, where desks differ on that. A row must then say whose it is.
    holds: str = ""
    #: A kind with fewer legs. A row of that kind becomes this one if it gives the further strikes.
    extends: str = ""
    path: PathType | None = None
    #: The `fixings` that it has, if it is on one day's price and not on an average.
    fixings: str = ""

    @property
    def strike_columns(self) -> tuple[str, ...]:
        return self.rising or tuple(dict.fromkeys(leg.strike_column for leg in self.legs))


Types = Mapping[str, TradeType]


STRIKE_COLUMNS = {
    "fixed_price": PayoffColumn(
        Column(
            loose="fixed fixedrate swapprice swaprate swap forwardrate contractrate",
            doubtful="price tradeprice",
            common_word=True,
        )
    ),
    "put_strike": PayoffColumn(
        Column(
            loose="floor floorstrike floorprice putstrikeprice longput longputstrike boughtput "
            "purchasedput",
            common_word=True,
        ),
        "The strike of a structure's put.",
    ),
    "call_strike": PayoffColumn(
        Column(
            loose="ceiling ceilingprice ceilingstrike capstrike capprice callstrikeprice "
            "longcall longcallstrike boughtcall purchasedcall",
            common_word=True,
            last_resort="cap shortcall shortcallstrike soldcall",
            when=lambda found: "put_strike" in found,
        ),
        "The strike of a structure's call.",
    ),
    "lower_put_strike": PayoffColumn(
        Column(
            loose="lowerput subfloor subfloorprice subfloorstrike soldput soldputstrike shortput "
            "shortputstrike",
            common_word=True,
        ),
        "The strike of a sold put that is below another strike.",
    ),
    "upper_call_strike": PayoffColumn(
        Column(
            loose="uppercall highercall highercallstrike",
            common_word=True,
            last_resort="shortcall shortcallstrike soldcall soldcallstrike",
            when=lambda found: "call_strike" in found,
        ),
        "The strike of a sold call that is above another strike.",
    ),
    "second_strike": PayoffColumn(
        Column(loose="strike2 upperstrike highstrike higherstrike", common_word=True)
    ),
    "third_strike": PayoffColumn(Column(loose="strike3", common_word=True)),
}
#: Each is named after the term of `AsianOption` that it fills.
CLAIM_COLUMNS = {
    "cap": PayoffColumn(
        Column(
            loose="payoutcap payoffcap maxpayout maximumpayout maxpayoff",
            doubtful="payoutlimit payofflimit",
            common_word=True,
        ),
        "The most that the option pays.",
    ),
    "digital": PayoffColumn(
        Column(
            loose="digitalpayout digitalamount digitalpayoff binarypayout",
            doubtful="payout",
            common_word=True,
        ),
        "What the option pays if it ends in the money.",
    ),
}
BARRIER_COLUMNS = {
    "barrier": PayoffColumn(
        Column(loose="barrierlevel barrierprice", doubtful="ko ki trigger", common_word=True),
        "The price that ends the option, or that brings it to life.",
    ),
    "barrier_type": PayoffColumn(
        Column(loose="barrierkind barrierdirection", common_word=True),
        "up-and-out, down-and-out, up-and-in or down-and-in.",
        "TYPE",
    ),
    "barrier_test": PayoffColumn(
        Column(loose="barrierstyle barriermonitoring barrierobservation", common_word=True),
        "Whether every fixing is tested, or only the last.",
        "fixings|last",
    ),
    "barrier_scope": PayoffColumn(
        Column(), "On a strip, month says that a hit decides its own month alone.", "month"
    ),
    "rebate": PayoffColumn(
        Column(loose="barrierrebate", common_word=True),
        "What is paid in place of an option that its barrier stops.",
    ),
}
PATH_COLUMNS = {
    "target": PayoffColumn(
        Column(loose="targetlevel targetpoints targetgain", common_word=True),
        "The sum of gains that ends a target, in price units.",
    ),
    "target_ending": PayoffColumn(
        Column(loose="targettype targetstyle", common_word=True),
        "What the period that reaches the target pays.",
        "none|exact|full",
    ),
    "leverage": PayoffColumn(
        Column(loose="leveragefactor", common_word=True),
        "What a target's or an accumulator's losses are multiplied by.",
        "FACTOR",
    ),
    "knock_in": PayoffColumn(
        Column(loose="knockinlevel kilevel eki", common_word=True),
        "The price beyond which a target's losses are owed.",
    ),
    "knock_out": PayoffColumn(
        Column(loose="knockoutlevel kolevel", common_word=True),
        "The price that ends an accumulator.",
    ),
}
PAYOFF_COLUMNS = STRIKE_COLUMNS | CLAIM_COLUMNS | BARRIER_COLUMNS | PATH_COLUMNS
STRIKES = ("strike", *STRIKE_COLUMNS)

#: The strikes whose columns say nothing of which leg they belong to.
UNNAMED_STRIKES = ("strike", "second_strike", "third_strike")
#: The kind of leg that each other column is for, and whether the column says that it is sold.
NAMED_STRIKES = {
    "fixed_price": ("swap", False),
    "put_strike": ("put", False),
    "lower_put_strike": ("put", True),
    "call_strike": ("call", False),
    "upper_call_strike": ("call", True),
}
#: The `fixings` of a position in a future. No book writes it.
AS_FUTURE = "future"
#: What a cell is rewritten to start with, if it names a structure of the desk's own.
OWN_STRUCTURE = "structure"

_SIGNS = {"buy": 1, "sell": -1, "always buy": 1, "always sell": -1}
_LARGEST_SIZE = 1_000_000
_STRUCTURE_KEYS = ("legs", "rising", "names", "holds", "extends")


def structure(terms: Mapping[str, Any]) -> TradeType:
    """Read one structure's table. A `ValueError` says what is wrong with it."""
    if unknown := [key for key in terms if key not in _STRUCTURE_KEYS]:
        raise ValueError(f"{unknown[0]!r} is unknown; use {', '.join(_STRUCTURE_KEYS)}")
    if not isinstance(listed := terms.get("legs"), list) or not listed:
        raise ValueError('give legs, as in [{ side = "buy", kind = "put", strike = "put_strike" }]')
    legs, lists = tuple(map(_leg, listed)), (terms.get("names", []), terms.get("rising", []))
    texts = [terms.get("holds", ""), terms.get("extends", "")]
    if not all(isinstance(x, list) for x in lists) or {*map(type, chain(texts, *lists))} != {str}:
        raise ValueError("names and rising must be lists of words, and holds and extends words")
    names, rising = map(tuple, lists)
    if rising and sorted(rising) != sorted({leg.strike_column for leg in legs}):
        raise ValueError("rising must name each of the legs' strikes once")
    return TradeType(names, legs, (), rising, *texts)


def _leg(terms: object) -> TypeLeg:
    if not isinstance(terms, Mapping) or {*terms} - {"side", "kind", "strike", "size"}:
        raise ValueError("each leg must be a table of side, kind, strike and optionally size")
    given = {"side": "buy", **terms}
    for key, words in ("side", [*_SIGNS]), ("kind", ["call", "put", "swap"]), ("strike", STRIKES):
        if given.get(key) not in words:
            raise ValueError(
                f"a leg's {key} cannot be {given.get(key)!r}; write {' or '.join(words)}"
            )
    size, side = given.get("size", 1), given["side"]
    if type(size) not in (int, float) or not 0 < abs(size) <= _LARGEST_SIZE:
        raise ValueError(
            f"a leg's size cannot be {size!r}; write a number that is not zero, up to "
            f"{_LARGEST_SIZE:,}"
        )
    return TypeLeg(
        given["kind"], given["strike"], _SIGNS[side] * given.get("size", 1), "always" in side
    )


_SWAP = (TypeLeg("swap", "fixed_price"),)
_CALL, _PUT = (TypeLeg("call", "call_strike"),), (TypeLeg("put", "put_strike"),)
_TARGET = PathType(
    TargetRedemption,
    ("target", "target_ending"),
    ("leverage", "knock_in"),
    "redeemed",
    "gained",
    True,
)
_ACCUMULATOR = PathType(
    Accumulator, ("knock_out",), ("leverage",), "knocked out", asks=("leverage",)
)
_BUILT_IN = tomllib.loads(Path(__file__).with_name("structures.toml").read_text("utf-8"))

TRADE_TYPES = {
    "call": TradeType(("c", "calls", "cap", "ceiling"), _CALL, (*CLAIM_COLUMNS,)),
    "put": TradeType(("p", "puts", "floor"), _PUT, (*CLAIM_COLUMNS,)),
    "swap": TradeType(("swaps",), _SWAP),
    "future": TradeType(("futures", "fut"), _SWAP, fixings=AS_FUTURE),
    "forward": TradeType(("forwards", "fx forward", "outright"), _SWAP, fixings="none"),
    **{name: structure(terms) for name, terms in _BUILT_IN.items()},
    "target call": TradeType(
        ("target redemption call", "tarf call"), _CALL, extends="call", path=_TARGET
    ),
    "target put": TradeType(
        ("target redemption put", "tarf put"), _PUT, extends="put", path=_TARGET
    ),
    "accumulator": TradeType(("accumulators",), _CALL, extends="call", path=_ACCUMULATOR),
    "decumulator": TradeType(("decumulators",), _PUT, extends="put", path=_ACCUMULATOR),
}


def is_linear(kind: str) -> bool:
    """Whether a kind holds no option. A structure of a desk's own is taken to hold one."""
    return kind in TRADE_TYPES and TRADE_TYPES[kind].legs == _SWAP


def may_be_replaced(kind: str) -> bool:
    return kind in _BUILT_IN or kind not in TRADE_TYPES


def kinds_in_words(types: Types = TRADE_TYPES) -> str:
    """List the kinds for a message, as in "call, put or swap"."""
    *most, last = types
    return f"{', '.join(most)} or {last}"


def without_extended(kinds: set[str]) -> set[str]:
    """Leave out each kind that another of them extends, as a "three-way collar" is a three-way."""
    return kinds - {TRADE_TYPES[kind].extends for kind in kinds if kind in TRADE_TYPES}
