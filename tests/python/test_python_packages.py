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
OLDEST = ["grpcio==1.51.1", "numpy==1.24.2", "protobuf==4.21.12", "tqdm==4.64.1"]
OLDEST += ["cloudpickle==2.2.0", "loky==3.4.0"]
OLDEST_EXTRAS = ["scipy==1.10.1", "pandas==1.5.3", "distributed==2024.1.0"]
# pip would call the compiler g++, and ccache holds what the checkout has compiled with c++.
SHARE_THE_CACHE = {"CXX": os.environ.get("CXX", "c++")}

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

    def check_programs(self):
        """The SDK and the command each find the server, and both programs are on PATH."""
        assert self.check("-c", SOLVE) == "True 3.0\n"
        env = {"PATH": f"{self.folder}/venv/bin:{os.defpath}", "HOME": str(self.folder)}
        assert subprocess.check_output(["graalopt", "list", "--json"], env=env) == b"[]\n"
        version = subprocess.check_output(["graalopt-server", "--version"], env=env)
        assert version.startswith(b"graalopt-server 1.")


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
def test_a_folder_gives_both_programs(environment, source):
    environment.check("-m", "pip", "install", "--no-compile", source, **SHARE_THE_CACHE)
    shutil.rmtree(source)
    environment.check_programs()


@pytest.mark.slow
def test_a_git_url_gives_both_programs(environment):
    url = f"git+file://{ROOT}"
    environment.check("-m", "pip", "install", "--no-compile", url, **SHARE_THE_CACHE)
    environment.check_programs()


def test_the_client_alone_needs_no_compiler_and_runs_on_the_oldest_libraries(
    environment, source, shared_server
):
    no_compiler = {"GRAALOPT_CLIENT_ONLY": "1", "CC": "false", "CXX": "false"}
    environment.check("-m", "pip", "install", "--no-compile", source, *OLDEST, **no_compiler)
    assert environment.check("-c", SOLVE, GRAALOPT_TARGET=shared_server.target) == "True 3.0\n"
    assert "set GRAALOPT_TARGET" in environment.run("-c", SOLVE).stderr


@pytest.mark.slow
def test_the_sdks_tests_pass_on_the_oldest_libraries(environment):
    tools = ["ipykernel", "joblib", "pytest", "pytest-timeout"]
    tools += ["lmfit", "scikit-learn", "statsmodels"]
    environment.check("-m", "pip", "install", "--no-compile", *OLDEST, *OLDEST_EXTRAS, *tools)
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
