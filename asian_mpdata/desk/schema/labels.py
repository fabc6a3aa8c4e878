"""The closed lists of headers under which nothing can change a value. A header must match whole."""

from asian_mpdata.tables.headers import key_of
from asian_mpdata.valuation import GREEK_ERRORS, GREEKS

POSITION_GREEKS = tuple(f"position_{name}" for name in GREEKS)
#: Every column that an output may gain.
RESULTS = (
    *("value", "error", "position_value", *GREEKS, "problem", "valuation_date"),
    *("fixings_past", "fixings_left", "note", *POSITION_GREEKS, "implied_vol", *GREEK_ERRORS),
    "sheet",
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
