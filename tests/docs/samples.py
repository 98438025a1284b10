"""Finds the code blocks of a Markdown page and runs them as a reader would.

A page's blocks run in order in one scratch folder. `sh` blocks share one `bash -e` and `python`
blocks one interpreter; `cpp`, `go` and `ts` blocks are whole programs; `text` is not code.
A comment on the line above a block changes that:

    <!-- tested by: PATH -->   that file in the checkout covers the block
    <!-- file: NAME -->        the block is saved as NAME, for a later block to use
"""

import contextlib
import dataclasses
import json
import os
import re
import select
import shutil
import signal
import subprocess
import sys
import textwrap

import pytest

from harness import ROOT

SECONDS_PER_BLOCK = 300

_BLOCK = re.compile(
    r"(?:^ *<!-- (?P<mark>tested by|file): (?P<path>\S+) -->\n)?"
    r"^(?P<indent> *)(?P<fence>`{3,}|~{3,})(?P<language>[^`\n]*)\n"
    r"(?P<code>.*?)(?:^ *(?P=fence) *$|(?P<unclosed>\Z))",
    re.MULTILINE | re.DOTALL,
)

# Each reads the paths of blocks from one descriptor, and answers on another after running each.
_SHELL = """
while read -r -u "$1" _block; do
  eval 'source "$_block"' "$1<&- $2>&-"
  echo >&"$2"
done
"""
_PYTHON = """
import os, pathlib, sys, types
requests, replies = map(int, sys.argv[1:])
del sys.argv[1:]
main = sys.modules["__main__"] = types.ModuleType("__main__")
for line in os.fdopen(requests):
    path = pathlib.Path(line.strip())
    exec(compile(path.read_text(), path, "exec"), vars(main))
    os.write(replies, b"\\n")
"""
_INTERPRETERS = {
    "sh": ["bash", "-e", "-o", "pipefail", "-c", _SHELL, "bash"],
    "python": [sys.executable, "-u", "-c", _PYTHON],
}
_CMAKE_PROJECT = """
cmake_minimum_required(VERSION 3.25)
project(sample C CXX)
find_package(graalopt REQUIRED)
add_executable(sample main.cc)
target_link_libraries(sample PRIVATE graalopt::client graalopt::solver)
"""
RUN_LANGUAGES = ("sh", "python", "cpp", "go", "ts")


@dataclasses.dataclass(frozen=True)
class Block:
    line: int
    language: str
    code: str
    tested_by: str | None
    file: str | None


def find_blocks(markdown):
    blocks = []
    for match in _BLOCK.finditer(markdown):
        line = markdown.count("\n", 0, match.start("fence")) + 1
        assert match["unclosed"] is None, f"the block at line {line} is never closed"
        marks = {match["mark"]: match["path"]}
        language, code = match["language"].strip(), textwrap.dedent(match["code"])
        blocks.append(Block(line, language, code, marks.get("tested by"), marks.get("file")))
    return blocks


def find_untested(blocks):
    """Returns a complaint for each block that nothing would run."""
    complaints = []
    for index, block in enumerate(blocks):
        if block.tested_by:
            if not (ROOT / block.tested_by).is_file():
                complaints.append(f"line {block.line}: {block.tested_by} does not exist")
        elif block.file:
            if not any(later.language in RUN_LANGUAGES for later in blocks[index + 1 :]):
                complaints.append(f"line {block.line}: no later block can use {block.file}")
        elif block.language not in (*RUN_LANGUAGES, "text"):
            complaints.append(f"line {block.line}: nothing runs a {block.language!r} block")
    return complaints


class Reader(contextlib.ExitStack):
    """Runs one page's blocks in `folder`. Leaving `with` ends whatever they left running."""

    def __init__(self, folder, env):
        super().__init__()
        self._folder = folder
        self._work = folder / "work"
        self._work.mkdir(parents=True)
        self._env = env
        self._log = self.enter_context((folder / "output.txt").open("ab"))
        self._interpreters = {}

    def output(self):
        return (self._folder / "output.txt").read_text(errors="replace")

    def run(self, block):
        if block.tested_by or (block.language == "text" and not block.file):
            return
        if block.file:
            (self._work / block.file).parent.mkdir(parents=True, exist_ok=True)
            (self._work / block.file).write_text(block.code)
            return
        own = self._folder / f"line-{block.line}"
        own.mkdir()
        try:
            if block.language in _INTERPRETERS:
                self._interpret(block, own)
            else:
                build = {"cpp": self._build_cpp, "go": self._build_go, "ts": self._build_ts}
                self._call(*build[block.language](block.code, own))
        except subprocess.SubprocessError as error:
            report = f"the block at line {block.line} failed: {error}\n{self.output()[-8000:]}"
            raise AssertionError(report) from None

    def _start(self, command, cwd=None, pass_fds=()):
        process = subprocess.Popen(
            command,
            cwd=cwd or self._work,
            env=self._env,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            pass_fds=pass_fds,
            start_new_session=True,
        )
        self.callback(_end_group, process)
        return process

    def _call(self, *command, cwd=None):
        if status := self._start(command, cwd).wait(SECONDS_PER_BLOCK):
            raise subprocess.CalledProcessError(status, str(command[0]))

    def _interpret(self, block, own):
        if block.language not in self._interpreters:
            (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
            theirs = (their_requests, their_replies)
            process = self._start([*_INTERPRETERS[block.language], *map(str, theirs)], None, theirs)
            ended = os.pidfd_open(process.pid)
            for descriptor in (*theirs, requests, replies, ended):
                self.callback(os.close, descriptor)
            self._interpreters[block.language] = process, requests, replies, ended
        process, requests, replies, ended = self._interpreters[block.language]
        (own / "block").write_text(block.code)
        os.write(requests, f"{own / 'block'}\n".encode())
        ready, _, _ = select.select([replies, ended], [], [], SECONDS_PER_BLOCK)
        if not ready:
            raise subprocess.TimeoutExpired(block.language, SECONDS_PER_BLOCK)
        if replies not in ready:
            raise subprocess.CalledProcessError(process.wait(), block.language)
        os.read(replies, 1)

    def _build_cpp(self, code, own):
        prefix = self._folder / "prefix"
        if not prefix.exists():
            self._call("cmake", "--install", ROOT / "build", "--prefix", prefix)
        (own / "main.cc").write_text(code)
        (own / "CMakeLists.txt").write_text(_CMAKE_PROJECT)
        self._call("cmake", "-GNinja", "-S", own, "-B", own, f"-DCMAKE_PREFIX_PATH={prefix}")
        self._call("cmake", "--build", own)
        return [own / "sample"]

    def _build_go(self, code, own):
        if not shutil.which("go"):
            pytest.skip("Go is not installed")
        sdk = ROOT / "client" / "go"
        first_line, requirements = (sdk / "go.mod").read_text().split("\n", 1)
        module = first_line.removeprefix("module ")
        link = f'require {module} v0.0.0\nreplace {module} => "{sdk}"\n'
        (own / "go.mod").write_text(f"module sample\n{requirements}\n{link}")
        shutil.copy(sdk / "go.sum", own)
        (own / "main.go").write_text(code)
        self._call("go", "build", "-o", "sample", ".", cwd=own)
        return [own / "sample"]

    def _build_ts(self, code, own):
        sdk = ROOT / "client" / "typescript"
        if not (shutil.which("node") and (sdk / "node_modules").is_dir()):
            pytest.skip("Node or the TypeScript SDK's packages are not installed")
        link = own / "node_modules" / json.loads((sdk / "package.json").read_text())["name"]
        link.parent.mkdir(parents=True)
        link.symlink_to(sdk)
        (own / "main.mts").write_text(code)
        options = ["--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2022"]
        options += ["--types", "node", "--typeRoots", sdk / "node_modules" / "@types"]
        self._call(sdk / "node_modules" / ".bin" / "tsc", *options, "main.mts", cwd=own)
        return ["node", own / "main.mjs"]


def _end_group(process):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
