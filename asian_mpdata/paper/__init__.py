"""The setup of Magnuszewski & Arabas 2025 (arXiv:2505.24435), as a PyMPDATA example."""

from asian_mpdata.paper.settings import Settings
from asian_mpdata.paper.simulation import Simulation

__all__ = ["Settings", "Simulation"]
