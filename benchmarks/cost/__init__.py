"""What a step costs, beside its floor in the same run: `python -m benchmarks.cost`."""

import sys
from pathlib import Path

# The tests' helpers start the servers and the database here too.
sys.path.append(str(Path(__file__).resolve().parents[2] / "tests" / "integration"))
