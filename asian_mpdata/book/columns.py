"""The columns of a book and of a history, and the headers by which people call them."""

from asian_mpdata.tables.headers import Layout

_UNDERLYING = "asset ticker symbol underlier"

BOOK = Layout(
    required={
        "kind": "type optiontype callput putcall cp pc",
        "strike": "strikeprice k exerciseprice",
        "expiry": "maturity expiration expirydate maturitydate expirationdate timetomaturity t",
        "spot": "spotprice underlyingprice s s0",
        "rate": "interestrate riskfreerate r",
        "vol": "volatility impliedvol impliedvolatility sigma σ iv",
    },
    optional={
        "id": "tradeid",
        "quantity": "qty units position",
        "dividend_yield": "divyield dividend div q convenienceyield foreignrate",
        "mean": "averagetype meantype",
        "exercise": "exercisestyle exercisetype",
        "payment": "paymentdate paydate",
        "fixings": "fixing fixingfrequency frequency",
        "averaging_start": "averagingstartdate averagestart avgstart firstfixing",
        "averaging_end": "averagingenddate averageend avgend lastfixing",
        "calendar": "holidays holidaycalendar",
        "underlying": _UNDERLYING,
        "average_so_far": "avgsofar runningaverage averagetodate",
    },
    numbers=(
        "strike",
        "expiry",
        "spot",
        "rate",
        "vol",
        "quantity",
        "dividend_yield",
        "average_so_far",
    ),
    dates=("expiry", "payment", "averaging_start", "averaging_end"),
    doubtful={
        "dividend_yield": "yield carry",
        "exercise": "style",
        "payment": "settlement settlementdate",
        "fixings": "averaging",
        "averaging_start": "start startdate",
        "averaging_end": "end enddate",
        "average_so_far": "average",
    },
)

HISTORY = Layout(
    required={"date": "fixingdate day", "underlying": _UNDERLYING, "price": "fixing close value"},
    optional={},
    numbers=("price",),
    dates=("date",),
    doubtful={},
)
