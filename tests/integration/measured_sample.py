"""Writes a store whose finished sessions have a measured Hessian, for every later solver to open.

    PYTHONPATH=tests/integration .venv/bin/python -m measured_sample N

It leaves tests/data/stores/measured-N.db.gz, where N is the solver's kStateVersion. Never rewrite
that of a released version.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import graalopt
from harness import Server
from store_sample import FOLDER, pack

HESSIAN = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])


def chain(x):
    return x @ HESSIAN @ x / 2 - x[0], HESSIAN @ x - [1, 0, 0]


def product(x):
    """Depends on the first and the last variable only through their product."""
    misfit = x[0] * x[2] - 6
    return misfit**2 + (x[1] - 2) ** 2, 2 * np.array([misfit * x[2], x[1] - 2, misfit * x[0]])


def main():
    warnings.simplefilter("ignore", graalopt.GraaloptWarning)
    with tempfile.TemporaryDirectory() as scratch:
        with Server(Path(scratch)) as server, graalopt.Client(server.target) as client:
            for objective in chain, product:
                assert client.minimize(objective, np.ones(3), session=objective.__name__).success
            server.kill()
        _, data = pack(server.store)
    (FOLDER / f"measured-{int(sys.argv[1])}.db.gz").write_bytes(data)


if __name__ == "__main__":
    main()
