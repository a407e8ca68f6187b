import sys
from pathlib import Path

from tdop_mip.packages import ROOT

# `python -m` puts the current folder first, where a file could hide a package. `tdop` does not.
if not sys.flags.safe_path and Path(sys.path[0]).resolve() != ROOT.resolve():
    sys.path.append(sys.path.pop(0))

from tdop_mip.cli import main

main()
