"""The kinds of trade that a desk can book, and the columns that say what each pays.

These tables give the words of a book's `kind`, its payoff columns, the flags of the `price`
command, and the cells that the cache of schedules may ignore. A new kind of trade is an entry here.
"""

from collections.abc import Callable
from typing import NamedTuple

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
    size: int = 1


class StrikeOrder(NamedTuple):
    """Two strikes that must be in order, and what is said of the lower one if they are not."""

    lower: str
    upper: str
    complaint: str
    may_be_equal: bool = False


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


class TradeType(NamedTuple):
    """One kind of trade. If it has a single leg, the column `strike` serves for that too."""

    #: Its other spellings, separated by spaces.
    words: str
    legs: tuple[TypeLeg, ...]
    #: The columns of `CLAIM_COLUMNS` that it may have.
    claims: tuple[str, ...] = ()
    orders: tuple[StrikeOrder, ...] = ()
    #: What a buyer is taken to hold, where the market has no single convention.
    holds: str = ""
    #: A kind with fewer legs. A row of that kind becomes this one if it gives the further strikes.
    extends: str = ""
    path: PathType | None = None


STRIKE_COLUMNS = {
    "fixed_price": PayoffColumn(
        Column(
            loose="fixed fixedrate swapprice swaprate",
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
        "The strike of the put that a collar buys.",
    ),
    "call_strike": PayoffColumn(
        Column(
            loose="ceiling ceilingprice ceilingstrike capstrike capprice callstrikeprice",
            common_word=True,
            last_resort="cap shortcall shortcallstrike soldcall",
            when=lambda found: "put_strike" in found,
        ),
        "The strike of the call that a collar sells.",
    ),
    "lower_put_strike": PayoffColumn(
        Column(
            loose="lowerput subfloor subfloorprice subfloorstrike soldput soldputstrike shortput "
            "shortputstrike",
            common_word=True,
        ),
        "The strike of a three-way's sold put.",
    ),
}
#: Each is named after the term of `AsianOption` that it fills.
CLAIM_COLUMNS = {
    "cap": PayoffColumn(
        Column(loose="payoutcap payoffcap maxpayout maximumpayout maxpayoff", common_word=True),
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
        Column(loose="barrierlevel barrierprice", common_word=True),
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

_COLLAR = (TypeLeg("put", "put_strike"), TypeLeg("call", "call_strike", -1))
_PUT_UNDER_CALL = StrikeOrder("put_strike", "call_strike", "is above the call's strike", True)
_CALL, _PUT = (TypeLeg("call", "call_strike"),), (TypeLeg("put", "put_strike"),)
_TARGET = PathType(
    TargetRedemption,
    ("target", "target_ending"),
    ("leverage", "knock_in"),
    "redeemed",
    "gained",
    True,
)
_ACCUMULATOR = PathType(Accumulator, ("knock_out",), ("leverage",), "knocked out")

TRADE_TYPES = {
    "call": TradeType("c calls cap ceiling", _CALL, (*CLAIM_COLUMNS,)),
    "put": TradeType("p puts floor", _PUT, (*CLAIM_COLUMNS,)),
    "swap": TradeType("swaps", (TypeLeg("swap", "fixed_price"),)),
    "collar": TradeType(
        "collars 2way twoway fence",
        _COLLAR,
        orders=(_PUT_UNDER_CALL,),
        holds="the put less the call",
    ),
    "three-way": TradeType(
        "3way threeway",
        (*_COLLAR, TypeLeg("put", "lower_put_strike", -1)),
        orders=(
            _PUT_UNDER_CALL,
            StrikeOrder("lower_put_strike", "put_strike", "is not below the put's strike"),
        ),
        holds="the put less the call and the lower put",
        extends="collar",
    ),
    "target call": TradeType(
        "targetcall targetredemptioncall tarfcall", _CALL, extends="call", path=_TARGET
    ),
    "target put": TradeType(
        "targetput targetredemptionput tarfput", _PUT, extends="put", path=_TARGET
    ),
    "accumulator": TradeType("accumulators", _CALL, extends="call", path=_ACCUMULATOR),
    "decumulator": TradeType("decumulators", _PUT, extends="put", path=_ACCUMULATOR),
}


def kinds_in_words() -> str:
    """List the kinds for a message, as in "call, put or swap"."""
    *most, last = TRADE_TYPES
    return f"{', '.join(most)} or {last}"


def without_extended(kinds: set[str]) -> set[str]:
    """Leave out each kind that another of them extends, as a "three-way collar" is a three-way."""
    return kinds - {TRADE_TYPES[kind].extends for kind in kinds}
