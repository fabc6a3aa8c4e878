"""From a market of two factors and some strikes to the options that share a solve."""

from collections.abc import Iterator

import numpy as np

from asian_mpdata._types import Floats, Integers
from asian_mpdata.factors.base import TwoFactors
from asian_mpdata.pricing.volume.refinement import Options, Swaps, refine
from asian_mpdata.terms import Terms
from asian_mpdata.valuation import Valuation


def alone(terms: Terms, model: TwoFactors) -> Options:
    return Options(terms, model, np.array([terms.strike or 0.0]), np.array([terms.sign]))


def sharing(
    terms: Terms, model: TwoFactors, strikes: Floats, signs: Floats
) -> Iterator[tuple[Integers, Options]]:
    """The places of the strikes that each solve serves. Signs of 0 are swaps."""
    if terms.shares_solves:
        yield (
            np.arange(strikes.size),
            (Options if signs.any() else Swaps)(terms, model, strikes, signs),
        )
        return
    for at, (strike, sign) in enumerate(zip(strikes.tolist(), signs.tolist(), strict=True)):
        yield np.array([at]), alone(terms.struck(sign, strike), model)


def valuations(
    terms: Terms,
    model: TwoFactors,
    strikes: Floats,
    signs: Floats,
    tol: float | None,
    engine: str = "fused",
) -> list[Valuation]:
    solves = sharing(terms, model, strikes, signs) if strikes.size else ()
    return [each for _, options in solves for each in refine(options, tol, engine).valuations]
