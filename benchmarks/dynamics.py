"""What damping and decorrelation add to the time of a price, on one thread."""

from dataclasses import replace

import numpy as np
from timing import best_times, print_machine

from asian_mpdata import AsianOption, Discrete, Future, FuturesMarket, Smile, price

ENDS, SCORES = (np.arange(14) + 2 / 3) / 12, np.linspace(-1.5, 1.5, 9)
VOLS = {
    "smiles": lambda end: Smile(
        end - 0.01, 70 * np.exp(0.35 * end**0.5 * SCORES), 0.35 - 0.02 * SCORES + 0.01 * SCORES**2
    ),
    "flat vols": lambda end: 0.4 - 0.08 * end,
    "one vol": lambda end: 0.35,
}

if __name__ == "__main__":
    print_machine()
    for name, vol in VOLS.items():
        plain = FuturesMarket([Future(end, 70, vol(end)) for end in ENDS], 0.04, damping=0)
        markets = plain, replace(plain, damping=1, decorrelation=0.3)
        for title, days in ("a month", np.arange(127, 148)), ("a year", np.arange(1, 253)):
            option = AsianOption("call", 72, days[-1] / 252, averaging=Discrete(days / 252))
            without, both = best_times(
                *(lambda m=m, o=option: price(o, m) for m in markets), rounds=20
            )
            print(f"{name:10}{title:8}{1e3 * both:6.1f} ms,{both / without:5.1f} times")
