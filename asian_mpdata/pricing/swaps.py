"""A swap, which pays the average less its strike. It is linear, so it needs no vol and no solve."""

import math

from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.models.averages import forward_average
from asian_mpdata.models.base import Model
from asian_mpdata.models.bumps import with_rate_shifted
from asian_mpdata.models.choice import model_of
from asian_mpdata.terms import Terms
from asian_mpdata.valuation import Greeks, Valuation

_RATE_STEP = 1e-5


class Swap:
    def __init__(self, terms: Terms, model: Model, strike: float) -> None:
        self._terms, self._model, self._strike = terms, model, strike

    def valuation(self, model: Model | None = None) -> Valuation:
        model = model or self._model
        average, factor = (
            forward_average(self._terms, model),
            float(model.discount(self._terms.payment)),
        )
        return Valuation(factor * (average - self._strike), 0.0, average, factor)

    def greeks(self) -> Greeks:
        model, schedule, valuation = self._model, self._terms.schedule, self.valuation()
        floating = valuation.discount_factor * (valuation.forward_average - schedule.past_sum)
        up, down = (
            self.valuation(model_of(with_rate_shifted(model.market, step))).value
            for step in (_RATE_STEP, -_RATE_STEP)
        )
        # From the next instant on, today's fixing is no forward, and has no carry to lose.
        today = float(schedule.weights[schedule.times <= SAME_INSTANT].sum()) * model.spot
        carried = floating - valuation.discount_factor * today
        theta = model.short_rate() * valuation.value - model.carry() * carried
        theta *= self._terms.payment > 0
        return Greeks(floating / model.spot, 0.0, 0.0, (up - down) / (2 * _RATE_STEP), theta + 0.0)

    def buckets(self) -> dict[tuple[str, int], float]:
        """Doubling one price adds that price times its delta."""
        model, value = self._model, self.valuation().value
        return {
            ("delta", at): (self.valuation(model.with_price_moved(at, math.log(2))).value - value)
            / price
            for at, price in enumerate(model.prices)
        }
