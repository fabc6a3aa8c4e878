"""What is priced: the contracts, what each pays, and the plain terms that the solvers read."""

from asian_mpdata.contracts.accumulators import Accumulator
from asian_mpdata.contracts.barriers import Barrier
from asian_mpdata.contracts.options import (
    American,
    AsianOption,
    Bermudan,
    Continuous,
    Discrete,
    European,
)
from asian_mpdata.contracts.paths import PathContract
from asian_mpdata.contracts.targets import TargetRedemption

__all__ = [
    "Accumulator",
    "American",
    "AsianOption",
    "Barrier",
    "Bermudan",
    "Continuous",
    "Discrete",
    "European",
    "PathContract",
    "TargetRedemption",
]
