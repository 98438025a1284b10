"""Installs the Go and TypeScript SDKs outside the checkout, as their docs tell a user to.

Each function builds the SDK's example and conformance worker there, and returns their commands.
"""

import json
import shutil
import subprocess

import pytest

from harness import ROOT

GO = ROOT / "client" / "go"
TYPESCRIPT = ROOT / "client" / "typescript"


def run(*command, cwd=None, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout}{done.stderr}"
    return done.stdout


def require_go():
    if not shutil.which("go"):
        pytest.skip("Go is not installed")


def require_node():
    if not (shutil.which("npm") and (TYPESCRIPT / "node_modules").is_dir()):
        pytest.skip("Node or the TypeScript SDK's packages are not installed")


def install_go(folder):
    require_go()
    sdk, project = shutil.copytree(GO, folder / "sdk"), folder / "project"
    shutil.copytree(GO / "examples" / "decay", project / "example")
    shutil.copytree(GO / "internal" / "conformance", project / "worker")
    run("go", "mod", "init", "project", cwd=project)
    run("go", "mod", "edit", f"-replace=graalopt.invalid/graalopt={sdk}", cwd=project)
    run("go", "mod", "tidy", cwd=project)
    run("go", "build", "-o", f"{folder}/", "./...", cwd=project)
    return {name: [folder / name] for name in ("example", "worker")}


def install_typescript(folder):
    require_node()
    made = shutil.ignore_patterns("node_modules", "dist", "build")
    sdk, project = shutil.copytree(TYPESCRIPT, folder / "sdk", ignore=made), folder / "project"
    tools = TYPESCRIPT / "node_modules"
    (sdk / "node_modules").symlink_to(tools)
    run("npm", "pack", "--pack-destination", folder, cwd=sdk)
    shutil.rmtree(sdk)

    project.mkdir()
    (project / "package.json").write_text(json.dumps({"type": "module"}))
    run("npm", "install", "--prefer-offline", "--no-audit", *folder.glob("*.tgz"), cwd=project)
    shutil.copy(TYPESCRIPT / "examples" / "decay.ts", project / "example.ts")
    shutil.copy(TYPESCRIPT / "test" / "conformance.ts", project / "worker.ts")
    options = ["--strict", "--skipLibCheck", "--module", "nodenext", "--lib", "es2022"]
    options += ["--types", "node", "--typeRoots", tools / "@types"]
    run(tools / ".bin" / "tsc", *options, "example.ts", "worker.ts", cwd=project)
    return {name: ["node", project / f"{name}.js"] for name in ("example", "worker")}
