"""The setup of Magnuszewski & Arabas 2025 (arXiv:2505.24435), as a PyMPDATA example.

Read the modules in this order:

- `solver` sets up PyMPDATA's `Options`, `Stepper` and `Solver`.
- `settings` and `simulation` turn an option into a field and a flow, and step them.
- `states` and `means` say what the second coordinate stands for.
- `payoffs`, `flows` and `reading` make the first field, take the steps and read the last field.
- `choices`, `hooks`, `bounds` and `domain` check what you bring, and refuse a wrong price.
- `published`, `results`, `figures` and `tables` make the paper's figures and its table.
- `convergence` is the test case for advection schemes.
"""

from asian_mpdata.paper.settings import Settings
from asian_mpdata.paper.simulation import Simulation
from asian_mpdata.transport.third_order import ThirdOrder

__all__ = ["Settings", "Simulation", "ThirdOrder"]
