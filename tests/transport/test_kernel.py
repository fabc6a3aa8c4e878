"""How the kernel compiles: vectorised, announced, and cached even if the package is read-only."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import asian_mpdata

pytestmark = pytest.mark.slow

INSPECT = """
import re
import numpy as np
from PyMPDATA import Options
from asian_mpdata.transport import Boundary, Flow, floors, make_engine
from asian_mpdata.transport import fused_general as general, fused_limited as limited
from asian_mpdata.transport import fused_split as split
from asian_mpdata.transport import bands, fused_bands, fused_third_order as third
from asian_mpdata.paper import ThirdOrder
from asian_mpdata.transport.flow import Sweep
from asian_mpdata import American, AsianOption, Market, price

options = Options(non_zero_mu_coeff=True, infinite_gauge=True)
for boundary in Boundary:
    engine = make_engine("fused", np.ones((4, 4)), options, boundary)
    engine.advance(Flow.single_step(0, np.zeros(4), 0))
options = Options(non_zero_mu_coeff=True, nonoscillatory=True)
make_engine("fused", np.ones((4, 4)), options, boundary).advance(Flow.single_step(0, np.ones(4), 0))
split.FusedEngine3D(np.ones((4, 4, 4))).sweep(Sweep.even(0, 4, np.zeros(4), np.ones(4)))
price(AsianOption("put", 100, 1, exercise=American()), Market(100, 0.05, 0.2), tol=1)
engine = make_engine("fused", np.ones((4, 4)), ThirdOrder(), boundary)
engine.advance(Flow.single_step(0, np.ones(4), 0))
for stage in (limited._flow_in_x, limited._upwind, limited._correct, limited._headroom,
              limited._finish,
              general._add_pseudo_velocity, general.donor_cell, general._antidiffuse,
              general.headroom, general.limit, split.advect_rows, split._diffuse,
              floors.apply_floor, split._step, fused_bands._step, bands.read,
              third._stagger, third._corrective_courant, third._corrective_flux):
    packed = [re.search(r"(mul|add)\\w*pd\\s", code) for code in stage.inspect_asm().values()]
    print(stage.__name__, bool(packed) and all(packed))
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_every_stage_is_vectorised(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    lines = subprocess.check_output([sys.executable, "-c", INSPECT], env=environment, text=True)
    assert [line.split()[1] for line in lines.splitlines()] == ["True"] * 19, lines


@pytest.mark.skipif(sys.platform != "linux", reason="redirects the user's cache by XDG_CACHE_HOME")
def test_a_read_only_install_compiles_once_and_says_so(tmp_path):
    package = tmp_path / "asian_mpdata"
    shutil.copytree(
        Path(asian_mpdata.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the cache folder's place stops root too, which permissions would not.
    for marker in package.rglob("__init__.py"):
        marker.with_name("__pycache__").touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    flags = "price --kind call --strike 100 --expiry 1 --spot 100 --rate 0.1 --vol 0.2"
    command = [sys.executable, "-m", "asian_mpdata", *flags.split()]
    first, second = (
        subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    )
    assert "Compiling" in first.stderr
    assert second.stderr == ""
    assert "7.041" in second.stdout
    assert list((tmp_path / "cache").rglob("*.nbi"))
