"""A two-dimensional transport problem, and the two engines that step it with MPDATA.

    ∂ψ/∂t + ∂(uψ)/∂x + ∂(vψ)/∂y = K ∂²ψ/∂x²

Fields are nx by ny arrays, so a row holds one x. Nothing here knows about finance.
"""

from asian_mpdata.transport.edges import Boundary
from asian_mpdata.transport.engines import ENGINES, make_engine
from asian_mpdata.transport.flow import Engine, Floor, Flow

__all__ = ["ENGINES", "Boundary", "Engine", "Floor", "Flow", "make_engine"]
