"""The one fork between the solvers."""

from typing import TYPE_CHECKING, Any

from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import InputError
from asian_mpdata.market.combinations import has_two_factors

if TYPE_CHECKING:
    from asian_mpdata.pricing.core.pricer import Pricer


def pricer_for(terms: Terms, market: Any, for_swaps: bool = False) -> "Pricer":
    """The pricer of these terms on a market, or on what `Pricer.fitted` has made of one.

    Each solver loads here on its first use, so that a price does not wait for the other.
    """
    if terms.may_end and not for_swaps:
        if has_two_factors(market):
            raise InputError(
                "A barrier, a target or any other PathContract is not supported on two factors: a "
                "spread, a conversion or Heston's vol. Give one market with a vol or a smile, or "
                "use reference.monte_carlo."
            )
        from asian_mpdata.pricing.paths.pricer import PathPricer

        return PathPricer(terms, market)
    if has_two_factors(market):
        from asian_mpdata.pricing.grid3d.pricer import Pricer3D

        return Pricer3D(terms, market)
    if terms.is_bounded_on_fixings and not for_swaps:
        from asian_mpdata.pricing.paths.pricer import BoundedPricer

        return BoundedPricer(terms, market)
    from asian_mpdata.pricing.grid2d.pricer import Pricer2D, SwapPricer

    return (SwapPricer if for_swaps else Pricer2D)(terms, market)
