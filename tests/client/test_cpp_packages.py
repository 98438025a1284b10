"""`cmake --install` and the Debian packages, each used from outside the checkout."""

import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

import graalopt
from harness import BIN, ROOT
from sample_objectives import Recorded, bowl

BUILD = ROOT / "build"
MINIMUM = pytest.approx([1, 2, 3], rel=1e-4)


def call(*command, **variables):
    process = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def numbers(text):
    return [float(word) for word in text.split()]


def check_installation(prefix, folder):
    """Minimizes with the command, the client and the solver. Returns the client's program."""
    for file in prefix.rglob("*.cmake"):
        assert str(ROOT) not in file.read_text(), file
    project = shutil.copytree(Path(__file__).with_name("consumer"), folder / "consumer")
    call("cmake", "-GNinja", "-S", project, "-B", project, f"-DCMAKE_PREFIX_PATH={prefix}")
    call("cmake", "--build", project)

    only_installed = {"PATH": f"{prefix}/bin:{os.defpath}", "GRAALOPT_SERVER_BINARY": ""}
    parabola = ["awk", '{ printf "%.17g %.17g\\n", ($1 - 3) ^ 2, 2 * ($1 - 3); fflush() }']
    best = folder / "best.txt"
    call("graalopt", "minimize", "--x0", "0", "--output", best, "--", *parabola, **only_installed)
    assert numbers(best.read_text()) == pytest.approx([3], rel=1e-4)
    assert numbers(call(project / "with_client", **only_installed)) == MINIMUM
    assert numbers(call(project / "with_solver")) == pytest.approx([math.log(2)], rel=1e-4)
    return project / "with_client"


def test_an_installed_client_starts_a_session_that_python_finishes(tmp_path, shared_server, name):
    call("cmake", "--install", BUILD, "--prefix", tmp_path / "installed")
    prefix = (tmp_path / "installed").rename(tmp_path / "moved")
    program = check_installation(prefix, tmp_path)

    assert call(program, name, GRAALOPT_TARGET=shared_server.target) == "left open\n"
    objective = Recorded(bowl)
    result = graalopt.minimize(objective, [0, 0, 0], session=name, target=shared_server.target)
    assert result.success
    assert result.x == MINIMUM
    assert result.nfev == 5 + len(objective.points)


def test_the_debian_packages_install_and_minimize(tmp_path):
    call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path)
    programs, development = packages = sorted(tmp_path.glob("*.deb"))
    assert "libgrpc++" in call("dpkg-deb", "--field", programs, "Depends")
    assert development.name.startswith("libgraalopt-dev_")

    # The scratch root holds no libraries, so dependencies are checked against this system's.
    for package in packages:
        needs = call("dpkg-deb", "--field", package, "Depends").strip()
        call("dpkg-checkbuilddeps", "-I", "-d", needs, os.devnull)
    root = tmp_path / "root"
    root.mkdir()
    scratch = [f"--root={root}", f"--log={tmp_path}/dpkg.log", "--force-not-root,depends,bad-path"]
    call("dpkg", *scratch, "--install", *packages)
    check_installation(root / "usr", tmp_path)


def test_the_example_fits_its_data(shared_server):
    output = call(BIN / "fit_decay", GRAALOPT_TARGET=shared_server.target)
    levels = [5.02, 3.01, 1.86, 1.10, 0.69, 0.40]
    expected, _ = scipy.optimize.curve_fit(lambda t, a, k: a * np.exp(-k * t), range(6), levels)
    fit = re.search(r"a = (\S+), k = (\S+)", output).groups()
    assert list(map(float, fit)) == pytest.approx(expected, rel=1e-4)
