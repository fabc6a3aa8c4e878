"""Totals in one currency, at the market's spot rates."""

from collections.abc import Mapping
from contextlib import suppress

from asian_mpdata._words import listed
from asian_mpdata.conventions.units import CURRENCIES, pair_of, parse_unit
from asian_mpdata.desk.jobs.run import Run
from asian_mpdata.desk.schema.notes import Doubt, Note
from asian_mpdata.errors import InputError
from asian_mpdata.market.spot import Market


def checked_currency(given: object) -> str:
    if not isinstance(given, str) or given.strip().upper() not in CURRENCIES:
        raise InputError(f"total_in={given!r} is no currency; give a code such as USD or EUR.")
    return given.strip().upper()


class Exchange:
    """Converts amounts into one currency. `doubts` names each rate that is missing or stopped."""

    def __init__(self, run: Run, currency: str) -> None:
        self.currency, self.doubts, self._settings = currency, list[Doubt](), run.settings
        self._markets, self._rates = run.markets, dict[str, float | None]()

    @property
    def title(self) -> str:
        """What stands in a column of currencies, for the total of them all."""
        return f"{self.currency}, all converted"

    def rate(self, currency: str) -> float | None:
        """Give what one of a currency is worth, by its own pair or else through a third."""
        if currency not in self._rates:
            unit, known = parse_unit(currency), len(self.doubts)
            is_cents = currency not in CURRENCIES and unit and unit.cents
            whole = unit.currency if unit and is_cents else currency
            found = 1.0 if whole == self.currency else self._spot(whole, self.currency)
            for third in ("USD", *sorted(CURRENCIES)) if found is None and whole else ():
                if (first := self._spot(whole, third)) and (
                    second := self._spot(third, self.currency)
                ):
                    found = first * second
                    break
            self._rates[currency] = found and found / (100 if is_cents else 1)
            if found is None and len(self.doubts) == known:
                remedy = f"add a spot of {whole}{self.currency} to the market"
                remedy = remedy if whole else "give those trades a currency"
                cause = (
                    f"There is no rate from {currency or 'an unnamed currency'} into "
                    f"{self.currency}; {remedy}."
                )
                self.doubts.append(Note("missing", f"{currency} {self.currency} rate", cause))
        return self._rates[currency]

    def _spot(self, base: str, quote: str) -> float | None:
        for name in self._markets.names.spelt.values():
            if (pair := pair_of(name)) and {*pair} == {base, quote}:
                with suppress(InputError):
                    quoted = self._markets.quoted(name)
                    causes = (issue.cause for issue in quoted.issues if issue.column == "spot")
                    stops = self._settings.stops_among(x for x in causes if isinstance(x, Doubt))
                    self.doubts += stops
                    if isinstance(market := quoted.market, Market) and not stops:
                        return market.spot if pair.base == base else 1 / market.spot
        return None

    def total(self, amounts: Mapping[str, Mapping[str, float]]) -> dict[str, float] | None:
        """Add up named amounts, which are given by currency. None means that a rate is missing."""
        rates, sums = {currency: self.rate(currency) for currency in amounts}, dict[str, float]()
        for currency, own in amounts.items():
            if (rate := rates[currency]) is None:
                return None
            sums |= {name: sums.get(name, 0.0) + rate * amount for name, amount in own.items()}
        return sums

    def line(self, title: str, amounts: Mapping[str, Mapping[str, float]], more: str = "") -> str:
        if (sums := self.total(amounts)) is None:
            missing = [each or "an unnamed currency" for each in amounts if not self.rate(each)]
            said = f"none, as there is no rate from {listed(missing)}"
        else:
            said = ", ".join(f"{name} {amount:,.2f}" for name, amount in sums.items()) or "none"
        return f"{title}, converted into {self.currency}: {said}{more}."
