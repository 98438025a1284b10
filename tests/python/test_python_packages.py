"""Each way to install the SDK, into a clean environment outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from harness import ROOT

SOLVE = """
import graalopt
result = graalopt.minimize(lambda x: ((x - 3) ** 2, 2 * (x - 3)), 0)
print(result.success, result.x.round(3))
"""
OLDEST = ["grpcio==1.51.1", "numpy==1.24.2", "protobuf==4.21.12", "tqdm==4.64.1", "scipy==1.10.1"]

pytestmark = pytest.mark.timeout(3600)


class Environment:
    def __init__(self, folder):
        self.folder = folder
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)

    def run(self, *arguments, **variables):
        """Runs its Python with no server on PATH."""
        env = os.environ | {"PATH": os.defpath, "PYTHONPATH": "", "GRAALOPT_SERVER_BINARY": ""}
        command = [self.folder / "venv/bin/python", *arguments]
        return subprocess.run(
            command, cwd=self.folder, env=env | variables, capture_output=True, text=True
        )

    def check(self, *arguments, **variables):
        process = self.run(*arguments, **variables)
        assert process.returncode == 0, process.stdout + process.stderr
        return process.stdout


@pytest.fixture
def environment(tmp_path):
    return Environment(tmp_path)


@pytest.fixture
def source(tmp_path):
    """A copy of the checkout as it stands, without what has been built in it."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


@pytest.mark.slow
def test_a_wheel_holds_the_server(environment, source, tmp_path):
    environment.check("-m", "pip", "wheel", "--no-deps", source)
    shutil.rmtree(source)
    environment.check("-m", "pip", "install", *tmp_path.glob("graalopt-*.whl"))
    assert environment.check("-c", SOLVE) == "True 3.0\n"


@pytest.mark.slow
def test_a_git_url_gives_the_server_too(environment):
    environment.check("-m", "pip", "install", f"git+file://{ROOT}")
    assert environment.check("-c", SOLVE) == "True 3.0\n"


def test_the_client_alone_needs_no_compiler_and_runs_on_the_oldest_libraries(
    environment, source, shared_server
):
    no_compiler = {"GRAALOPT_CLIENT_ONLY": "1", "CC": "false", "CXX": "false"}
    environment.check("-m", "pip", "install", "--no-compile", source, *OLDEST[:4], **no_compiler)
    assert environment.check("-c", SOLVE, GRAALOPT_TARGET=shared_server.target) == "True 3.0\n"
    assert "set GRAALOPT_TARGET" in environment.run("-c", SOLVE).stderr


@pytest.mark.slow
def test_the_sdks_tests_pass_on_the_oldest_libraries(environment):
    environment.check("-m", "pip", "install", *OLDEST, "joblib", "pytest", "pytest-timeout")
    others = "not test_python_packages and not test_examples"
    environment.check("-m", "pytest", ROOT / "tests/python", "-k", others)


def test_missing_debian_packages_are_named(source):
    with (source / "scripts/packages/build.txt").open("a") as packages:
        packages.write("libabsent-dev\n")
    process = subprocess.run(
        ["cmake", "-P", "cmake/CheckPackages.cmake"], cwd=source, capture_output=True, text=True
    )
    assert process.returncode != 0
    assert "apt-get install --no-install-recommends libabsent-dev\n" in process.stderr
    assert "GRAALOPT_CLIENT_ONLY=1" in process.stderr
