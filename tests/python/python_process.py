"""Runs a user's script in an interpreter of its own."""

import contextlib
import os
import signal
import subprocess
import sys
import textwrap

from harness import ROOT

PREAMBLE = "import os, sys, numpy as np, graalopt\nfrom sample_objectives import *\n"


def sdk_environment():
    folders = (ROOT / "client/python/src", ROOT / "tests/integration")
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}


@contextlib.contextmanager
def start_python(code, **options):
    """Yields the process, in a group of its own that ends with the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    command = [sys.executable, "-u", "-c", PREAMBLE + textwrap.dedent(code)]
    with subprocess.Popen(
        command,
        env=sdk_environment(),
        text=True,
        start_new_session=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def run_python(code):
    """Returns the standard output of a script that must succeed and be silent otherwise."""
    with start_python(code) as process:
        output, errors = process.communicate(timeout=240)
    assert (process.returncode, errors) == (0, "")
    return output
