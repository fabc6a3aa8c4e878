"""Write Fig. 1 to the output folder. Pass "fused" to skip PyMPDATA's compiling."""

import sys
from pathlib import Path

from asian_mpdata.paper import output, results

data = results.figure_data(*sys.argv[1:2], progress=True)
output.write_fig_1(data, Path(__file__).parent / "output")
