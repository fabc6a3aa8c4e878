"""Which model a market has."""

from asian_mpdata.market import Market
from asian_mpdata.models.base import Model
from asian_mpdata.models.lognormal import Lognormal


def model_of(market: Market | Model) -> Model:
    return market if isinstance(market, Model) else Lognormal(market)
