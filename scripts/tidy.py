"""Runs clang-tidy on the given sources, for scripts/lint.

Nearly all of its time goes into library headers. So sources with the same flags are first checked
as one file. A group that draws any complaint, if only because two files use the same private name,
is halved until it passes or is one source. Only a source checked by itself can fail.
"""

import collections
import json
import os
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

BUILD = Path("build").resolve()
CLANG_TIDY = [
    "clang-tidy",
    "--quiet",
    f"--config-file={Path('.clang-tidy').resolve()}",
    "--extra-arg=-Wno-error",
    "--extra-arg=-fno-caret-diagnostics",
]

Flags = tuple[str, ...]


def read_flags() -> dict[Path, Flags]:
    flags = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        flags[Path(entry["file"]).resolve()] = tuple(words[1 : words.index("-o")])
    return flags


def make_groups(sources: list[Path]) -> list[tuple[Flags, list[Path]]]:
    """Return the largest group first."""
    flags = read_flags()
    groups = collections.defaultdict(list)
    alone: list[tuple[Flags, list[Path]]] = []
    for source in sources:
        # Highway includes such a file again for each instruction set.
        if source in flags and "HWY_TARGET_INCLUDE" not in source.read_text():
            groups[flags[source]].append(source)
        else:
            alone.append(((), [source]))
    return sorted([*groups.items(), *alone], key=lambda group: -len(group[1]))


def paste(sources: list[Path]) -> str:
    """Join the sources, less each #include that an earlier one has made."""
    lines: list[str] = []
    for source in sources:
        included = {line for line in lines if line.startswith("#include")}
        lines += [line for line in source.read_text().splitlines(True) if line not in included]
    return "".join(lines)


def pass_together(flags: Flags, sources: list[Path]) -> bool:
    # Pasted rather than included, since some checks look only at the main file.
    with tempfile.NamedTemporaryFile("w", suffix=".cc") as joined:
        joined.write(paste(sources))
        joined.flush()
        command = [*CLANG_TIDY, joined.name, "--", *flags]
        return subprocess.run(command, cwd=BUILD, capture_output=True).returncode == 0


def check(flags: Flags, sources: list[Path]) -> bool:
    if len(sources) == 1:
        return subprocess.run([*CLANG_TIDY, f"-p={BUILD}", sources[0]]).returncode == 0
    if pass_together(flags, sources):
        return True
    middle = len(sources) // 2
    return check(flags, sources[:middle]) & check(flags, sources[middle:])


def main() -> int:
    groups = make_groups([Path(argument).resolve() for argument in sys.argv[1:]])
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        passed = list(pool.map(lambda group: check(*group), groups))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
