"""How well a model fits its quotes: the check made for each trade, and `fit`."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata._words import joined
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import FitWarning, InputError
from asian_mpdata.market.bumps import levels_of
from asian_mpdata.market.futures import AnyMarket, FuturesMarket
from asian_mpdata.market.screening import StrikeRange
from asian_mpdata.market.smiles import Smile
from asian_mpdata.market.spot import Market
from asian_mpdata.models.base import FittedSmile, Model
from asian_mpdata.models.choice import check_covered, model_for, model_of, observed_times
from asian_mpdata.models.lognormal import BlackScholes

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

# ── Whether a model can be trusted with a trade: the quotes that it left out, and its misses.

#: In units of vol: a miss of the fit above the first is a doubt, and above the second a refusal.
DOUBTFUL_MISS, UNUSABLE_MISS = 0.005, 0.03
_QUOTES_NAMED = 3


class _Flaw(NamedTuple):
    """A quote that the fit misses. `size` is the miss, in the units of the limits."""

    size: float
    name: str
    reach: StrikeRange
    is_left_out: bool = False


class FitFindings(NamedTuple):
    """What is doubtful about a model's value of one trade. A text is empty if that part is not."""

    left_out: str = ""
    missed: str = ""
    on_exercise: str = ""
    #: The largest of the misses, in units of vol.
    miss: float = 0.0


class FitCheck:
    """A check that a model fits the quotes on which one schedule depends.

    It raises `InputError` if the model has no price for that schedule.
    """

    def __init__(self, terms: Terms, model: Model) -> None:
        self._terms, self._flaws, self._on_exercise = terms, list[_Flaw](), ""
        self._prices: list[float] = []
        if isinstance(model, BlackScholes):
            return
        check_covered(terms, model)
        times = observed_times(terms, model)
        for each in model.fitted_smiles(times):
            self._unit = each.unit
            self._flaws += _flaws(each, model)
        if terms.may_end and times.size:
            # Such a contract may turn on any price that it is likely to meet.
            likely = model.along_quantiles(times.max(keepdims=True), np.array([-2.0, 2.0]))[0][0]
            middle = model.spot * np.exp(model.growth(times.max()))
            self._prices = (middle * likely - model.offset(times.max())).tolist()
            self._prices += [terms.barrier.level] if terms.barrier else []
        self._flaws.sort(key=lambda flaw: -flaw.size)
        self._on_exercise = model.doubt_of_exercise(times) if terms.early else ""

    def doubt(self, strikes: ArrayLike) -> str:
        """Say what is doubtful at any of these strikes, if anything.

        A grave miss raises `InputError`.
        """
        found = self.findings(strikes)
        return joined(found.left_out, found.missed, found.on_exercise)

    def findings(self, strikes: ArrayLike) -> FitFindings:
        """Give the parts of `doubt` one by one."""
        found = FitFindings(on_exercise=self._on_exercise)
        if not self._flaws:
            return found
        levels = np.append(self._prices, () if self._terms.path else self._terms.levels(strikes))
        flaws = [flaw for flaw in self._flaws if flaw.reach.covers(levels)]
        missed = [flaw for flaw in flaws if not flaw.is_left_out]
        if grave := [flaw for flaw in missed if not flaw.size <= UNUSABLE_MISS]:
            raise InputError(
                f"The model misses {_named(grave)}. That is over the limit of "
                f"{UNUSABLE_MISS * self._unit:.3g} in vol, so these quotes or their neighbours "
                "probably hold a slip or an arbitrage; look at fit(market), and correct or drop "
                "them."
            )
        if left_out := [flaw for flaw in flaws if flaw.is_left_out]:
            said = f"The fit leaves out {_named(left_out)}, as at odds with the rest of its smile."
            found = found._replace(left_out=said)
        if missed:
            said = (
                f"The fit misses {_named(missed)}. The value is that of the fitted model, and its "
                "error leaves this miss out; look at the fit."
            )
            found = found._replace(missed=said, miss=missed[0].size * self._unit)
        return found


def trusted_model(terms: Terms, market: AnyMarket, strikes: Floats | None = None) -> Model:
    """The market's model, with a `FitWarning` for the caller's caller if its fit is in doubt."""
    model = model_for(terms, market)
    own = np.nan if terms.strike is None else terms.strike
    if doubt := FitCheck(terms, model).doubt(own if strikes is None else strikes):
        warnings.warn(doubt, FitWarning, stacklevel=3)
    return model


def _flaws(fitted: FittedSmile, model: Model) -> list[_Flaw]:
    smile, left_out = fitted.smile, model.left_out.get(fitted.smile, ())
    missed = np.flatnonzero(~(np.abs(fitted.misses) <= DOUBTFUL_MISS * fitted.unit))
    if not missed.size and not left_out:
        return []
    forward = model.forward_of(smile)

    def flaw(strike: float, quoted: float, vol: float, miss: float, is_left_out: bool) -> _Flaw:
        name = f"expiry {smile.expiry:.4g} and strike {strike:.6g}"
        near = float(np.interp(forward, smile.strikes, smile.vols))
        reach = StrikeRange.of(strike, forward, near * smile.expiry**0.5, smile.normal)
        quotes = f"{name} (quoted {quoted:.4g}, fitted {vol:.4g})"
        return _Flaw(abs(miss) / fitted.unit, quotes, reach, is_left_out)

    found = [
        flaw(smile.strikes[at], smile.vols[at], fitted.vols[at], fitted.misses[at], False)
        for at in missed.tolist()
    ]
    for strike, quoted in left_out:
        found.append(flaw(strike, quoted, vol := fitted.vol_at(strike), vol - quoted, True))
    return found


def _named(flaws: list[_Flaw]) -> str:
    more = f", and {len(flaws) - _QUOTES_NAMED} more" if flaws[_QUOTES_NAMED:] else ""
    return f"the quote at {', at '.join(flaw.name for flaw in flaws[:_QUOTES_NAMED])}{more}"


# ── `fit`: a market's quotes beside its model's vols.

_BASIS_POINTS = 1e4
_TITLE_WIDTH = 66  # characters


class FittedQuote(NamedTuple):
    """One quoted vol, beside the vol that the model gives at its strike.

    `fitted` is NaN so far out that the model's price tells no vol.

    `miss` is fitted less quoted, scaled down for a quote with almost no vega.
    """

    expiry: float
    strike: float
    quoted: float
    fitted: float
    miss: float


class _LeftOutQuote(FittedQuote):
    """A quote that was not fitted. Its `fitted` lies between the vols of its neighbours."""


@dataclass(frozen=True)
class Fit:
    """How well a model gives back its market's quotes. It prints as a table.

    Attributes:
        quotes: Every quote, by expiry and strike.
        damping: That of a market of futures, whether it was given or implied from the vols.
        decorrelation: That of a market of futures.
    """

    quotes: tuple[FittedQuote, ...]
    damping: float = field(default=0.0, repr=False)
    decorrelation: float = field(default=0.0, repr=False)

    @property
    def left_out(self) -> tuple[FittedQuote, ...]:
        """The quotes that are at odds with their neighbours, and so were not fitted."""
        return tuple(quote for quote in self.quotes if isinstance(quote, _LeftOutQuote))

    @property
    def worst(self) -> float:
        """The largest miss, in units of vol."""
        return max(abs(quote.miss) for quote in self.quotes)

    @property
    def rms(self) -> float:
        """The root mean square of the misses, in units of vol."""
        return math.sqrt(sum(quote.miss**2 for quote in self.quotes) / len(self.quotes))

    @property
    def summary(self) -> str:
        """One line, with the count of quotes and their misses in basis points."""
        used = Fit(tuple(quote for quote in self.quotes if not isinstance(quote, _LeftOutQuote)))
        rms, worst = _BASIS_POINTS * used.rms, _BASIS_POINTS * used.worst
        more = f"; {len(self.left_out)} more left out" if self.left_out else ""
        for name, rate in ("damping", self.damping), ("decorrelation", self.decorrelation):
            more += f"; {name} {rate:.3g}" if rate else ""
        count = len(used.quotes)
        return f"{count} quotes, missed by {rms:.1f} bp of vol rms and {worst:.1f} at worst{more}"

    def __str__(self) -> str:
        rows = (
            f"{q.expiry:8.4f}{q.strike:12.6g}{q.quoted:9.4f}{q.fitted:9.4f}"
            f"{round(_BASIS_POINTS * q.miss, 1) + 0.0:10.1f}"
            + "  left out"
            * isinstance(q, _LeftOutQuote)
            for q in self.quotes
        )
        return "\n".join(["  expiry      strike   quoted   fitted  miss, bp", *rows, self.summary])

    def plot(self) -> "Figure":
        """A Matplotlib figure of the quoted and fitted vols, with the misses below them."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 5.5), layout="constrained")
        self.draw(figure, self.summary)
        return figure

    def draw(self, figure: "Figure | SubFigure", title: str) -> None:
        """Draw what `plot` does into a part of a figure of your own."""
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import LogNorm

        vols, misses = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        expiries = [quote.expiry for quote in self.quotes]
        colours = ScalarMappable(LogNorm(0.95 * min(expiries), 1.25 * max(expiries)), "viridis")
        for expiry, group in groupby(self.quotes, lambda quote: quote.expiry):
            _, strikes, quoted, fitted, missed = np.transpose(list(group))
            colour = colours.to_rgba(np.array([expiry]))[0]
            vols.plot(strikes, 100 * quoted, "o", color=colour, mfc="none", ms=4)
            vols.plot(strikes, 100 * fitted, "-" if strikes.size > 1 else "+", color=colour, lw=1)
            misses.plot(strikes, _BASIS_POINTS * missed, ".", color=colour)
        for quote in self.left_out:
            vols.plot(quote.strike, 100 * quote.quoted, "x", color="C3", ms=8)
        if self.worst > DOUBTFUL_MISS:
            limit = _BASIS_POINTS * DOUBTFUL_MISS
            misses.axhspan(-limit, limit, color="0.93", zorder=0)
        vols.set_title(textwrap.fill(title, _TITLE_WIDTH), loc="left", parse_math=False)
        vols.set_ylabel("vol × 100: quoted (circles), fitted (lines)")
        misses.set(xlabel="strike", ylabel="miss, bp")
        ticks = [
            t for t in (0.01, 0.03, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30) if t >= 0.95 * min(expiries)
        ]
        bar = figure.colorbar(
            colours, ax=[vols, misses], label="expiry, years", ticks=ticks, format="%g"
        )
        bar.minorticks_off()
        for axes in (vols, misses):
            axes.grid(color="0.9")


def plot_together(fits: dict[str, Fit]) -> "Figure":
    """One above another, each under its name."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.5 * len(fits)), layout="constrained")
    parts = figure.subfigures(len(fits), squeeze=False)[:, 0]
    for part, (name, each) in zip(parts, fits.items(), strict=True):
        each.draw(part, f"{name}: {each.summary}")
    return figure


def fit(market: AnyMarket) -> Fit:
    """Fit the market's model, and compare it with every quote.

    However large the misses are, they are only reported here; `price` warns of them, or refuses.

    Args:
        market: A `Market` or a `FuturesMarket`. A flat vol needs no fit, and is listed at its
            forward with no miss.

    Raises:
        InputError: If `market` is neither.
    """
    check.instance("market", market, Market, FuturesMarket)
    model = model_of(market)
    quotes = [
        FittedQuote(each.smile.expiry, *map(float, quote))
        for each in model.fitted_smiles()
        for quote in zip(each.smile.strikes, each.smile.vols, each.vols, each.misses, strict=True)
    ]
    quotes += [
        _LeftOutQuote(each.smile.expiry, strike, quoted, vol := each.vol_at(strike), vol - quoted)
        for each in model.fitted_smiles()
        for strike, quoted in model.left_out.get(each.smile, ())
    ]
    flat = _flat_quotes(market, lambda time: float(model.forwards(time)))
    damping = market.damping if isinstance(market, FuturesMarket) else None
    return Fit(tuple(sorted([*quotes, *flat])), damping or 0.0, market.decorrelation)


def _flat_quotes(market: AnyMarket, forward: Callable[[float], float]) -> Iterator[FittedQuote]:
    for expiry, price, vol, _ in market.quotes():
        if not isinstance(vol, Smile):
            (level,) = levels_of(vol)
            # A single vol is shown at one year.
            time, price = (1.0, forward(1.0)) if np.isinf(expiry) else (expiry, price)
            yield FittedQuote(time, price, level, level, 0.0)
