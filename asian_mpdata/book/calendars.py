"""Business days, and the fixing dates that fall on them."""

import datetime as dt
from bisect import bisect_left, bisect_right
from functools import lru_cache
from itertools import count, takewhile

from dateutil.relativedelta import relativedelta

_DAY = dt.timedelta(1)


@lru_cache(maxsize=1024)
def _business_days(code: str, year: int) -> list[dt.date]:
    first = dt.date(year, 1, 1)
    days = [first + k * _DAY for k in range((dt.date(year + 1, 1, 1) - first).days)]
    if code in ("", "WEEKENDS", "NONE"):
        return [day for day in days if day.weekday() < 5]
    import holidays  # Slow to import, and not every book names a calendar.

    name, _, region = code.partition("-")
    is_exchange = name in holidays.list_supported_financial()
    lookup = holidays.financial_holidays if is_exchange else holidays.country_holidays
    try:
        calendar = lookup(name, subdiv=region or None, years=year)
    except (NotImplementedError, TypeError, AttributeError):
        raise ValueError(
            "is no known calendar; give an exchange such as NYSE, or a country such as US or GB-ENG"
        ) from None
    if not calendar.start_year <= year <= calendar.end_year:
        raise ValueError(f"does not cover {year}; give another calendar")
    return [day for day in days if calendar.is_working_day(day)]


def fixing_dates(frequency: str, start: dt.date, end: dt.date, code: str) -> list[dt.date]:
    """The fixings from `start` to `end`, both included.

    Weekly and monthly ones count back from `end`, and keep to month ends if it is one. One that
    is no business day moves to the business day before, or to the first in the window.
    """
    years = range(start.year, end.year + 1)
    days = [day for year in years for day in _business_days(code.upper(), year)]
    days = days[bisect_left(days, start) : bisect_right(days, end)]
    if frequency == "daily" or not days:
        return days
    month_end = {"day": 31} if (end + _DAY).day == 1 else {}

    def back(steps: int) -> dt.date:
        if frequency == "weekly":
            return end - 7 * steps * _DAY
        return end + relativedelta(months=-steps, **month_end)  # type: ignore[arg-type]

    planned = takewhile(lambda day: day >= start, map(back, count()))
    return sorted({days[max(bisect_right(days, day) - 1, 0)] for day in planned})
