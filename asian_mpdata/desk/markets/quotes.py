"""The numbers in a desk's market files, each with its place and any flaw."""

from collections import defaultdict
from dataclasses import dataclass, field

from asian_mpdata.tables.cells import text_of


@dataclass(frozen=True)
class Quote:
    """One number of a file. Where it cannot be used, `value` is None and `flaw` says why.

    `time` is None if it holds for all times, or could not be read. In the last case, `between`
    is what the rows around it allow.
    """

    place: str
    value: float | None = None
    flaw: str = ""
    time: float | None = None
    between: tuple[float, float] | None = None
    #: What its expiry or its contract is called.
    label: str = ""
    #: Of a vol: strike, moneyness, delta, reversal or butterfly, and where on that axis it lies.
    axis: str = ""
    at: float = 0.0
    rolls: bool | None = None


@dataclass
class MarketFiles:
    """Quotes by their column, then by underlying or, for rates, by currency."""

    quotes: dict[str, dict[str, list[Quote]]] = field(default_factory=lambda: defaultdict(dict))
    #: The underlyings as first spelt.
    names: dict[str, str] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)

    def of(self, column: str, name: str) -> list[Quote]:
        return self.quotes[column].get(text_of(name), [])
