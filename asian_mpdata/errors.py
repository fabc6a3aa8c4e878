"""The two ways in which a request is refused, and the two in which a result is doubted."""

from asian_mpdata.valuation import Valuation


class InputError(ValueError):
    """An argument or a file cannot be used. The message names it, its value and the remedy."""


class OpenQuestionError(InputError):
    """The input has several readings that give other numbers. The message says what decides it."""


class AccuracyError(RuntimeError):
    """The answer is out of reach. `valuation` is the best one found, if there is any."""

    def __init__(self, message: str, valuation: Valuation | None = None) -> None:
        super().__init__(message)
        self.valuation = valuation


class FitWarning(UserWarning):
    """A quote is left out, or the model misses one that matters by over half a point of vol."""


class BoundaryWarning(UserWarning):
    """The spot is too near an American's exercise boundary for gamma and theta to be resolved."""
