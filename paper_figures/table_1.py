"""Write Table 1 to the output folder. Pass "fused" to skip PyMPDATA's compiling."""

import sys
from pathlib import Path

from asian_mpdata.paper import output, results

rows = results.table_1(*sys.argv[1:2], progress=True)
output.write_table_1(rows, Path(__file__).parent / "output")
