#!/usr/bin/env python3
"""Puts small faults into the checks, one at a time, and counts how many of them the tests notice.

All the chosen faults are compiled into one copy of the project, each behind a switch. Each group of
tests then runs with all the faults that have survived so far. If it fails, it runs with fewer and
fewer of them, to find those that it notices alone. docs/evidence.md gives the figures.
"""

import argparse
import contextlib
import dataclasses
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parent.parent
TESTS_IN_A_GROUP = 3
MOST_FAULTS = 1000
FOLDERS = ("src/check", "src/queue", "src/watch", "src/cache")
CURRENT_LAVAPIPE = ROOT / ".cache/conda/share/vulkan/icd.d/lvp_icd.x86_64.json"

# Each pair is an operator, as clang-format lays it out, and its faulty replacement.
REPLACEMENTS = (
    (" == ", " != "), (" != ", " == "), (" < ", " <= "), (" <= ", " < "), (" > ", " >= "),
    (" >= ", " > "), (" && ", " || "), (" || ", " && "), (" + ", " - "), (" - ", " + "),
    ("= true", "= false"), ("= false", "= true"), ("return true", "return false"),
    ("return false", "return true"), ("std::min(", "std::max("), ("std::max(", "std::min("),
)
CONDITION = re.compile(r"( +(?:\} else )?(?:if|while) \()([^;]*)(\) \{)")
DEFINITION = re.compile(r"(  +const (?:bool|auto|u?int\d+_t|size_t) \w+ = )([^;]*)(;)")
ACTION = re.compile(r"  +(?:return\b[^;]*|[+-]*[\w.:>\-\[\]*()]+(?:\(.*\)| [-+|&]?= [^;]*));")

# It may run in a signal handler, and before the hooks in the C library are ready.
SWITCH = """
#pragma once
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include "arch/cpu.hpp"
#include <sys/syscall.h>
inline const char* const mutant_switches = getenv("MUTANT_SWITCHES");
inline const char* const mutant_folder = getenv("MUTANTS_REACHED");
inline bool mutant_was_reached[1 << 16];
inline bool is_mutant(int number, const char* name) {
  if (mutant_folder != nullptr && !mutant_was_reached[number]) {
    using vkstale::arch::raw_system_call;
    mutant_was_reached[number] = true;
    const long folder = raw_system_call(SYS_openat, AT_FDCWD, (long)mutant_folder, O_PATH);
    raw_system_call(SYS_mkdirat, folder, (long)name, 0700);
    raw_system_call(SYS_close, folder);
  }
  return mutant_switches != nullptr && mutant_switches[number] == '1';
}
"""


@dataclasses.dataclass(frozen=True)
class Mutant:
    path: str
    line: int
    original: str
    faulty: str

    def rank(self, seed: str) -> bytes:
        """A random order that an edit elsewhere in the file does not change."""
        return hashlib.sha256(f"{seed} {self.path} {self.original} {self.faulty}".encode()).digest()

    def with_switch(self, number: int) -> str:
        is_on = f'is_mutant({number}, "{number}")'
        for pattern in (CONDITION, DEFINITION):
            good, bad = pattern.fullmatch(self.original), pattern.fullmatch(self.faulty)
            if good and bad:
                return f"{good[1]}{is_on} ? ({bad[2]}) : ({good[2]}){good[3]}"
        return f"if ({is_on}) {{ {self.faulty} }} else {{ {self.original} }}"

    def __str__(self) -> str:
        return f"{self.path}:{self.line}: {self.original.strip()}  ->  {self.faulty.strip() or ';'}"


@dataclasses.dataclass
class Group:
    """A few tests of one fixture, on one engine. It is named after the first."""

    name: str
    command: list[str]
    environment: dict[str, str]

    def passes(self, faults: list[int], timeout: float) -> bool:
        switches = "".join("1" if number in faults else "0" for number in range(MOST_FAULTS))
        environment = os.environ | self.environment | {"MUTANT_SWITCHES": switches}
        with subprocess.Popen(self.command, env=environment,
                              stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                              start_new_session=True) as process:
            try:
                return process.wait(timeout) == 0
            except subprocess.TimeoutExpired:
                return False
            finally:
                # A fault may leave the test, or a child of it, in an endless loop.
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def faulty_versions(line: str) -> Iterator[str]:
    if line.lstrip().startswith("fetch_ahead("):
        return  # A prefetch changes nothing but time, and no test is timed.
    is_action = ACTION.fullmatch(line) is not None
    if not (is_action or CONDITION.fullmatch(line) or DEFINITION.fullmatch(line)):
        return
    for operator, replacement in REPLACEMENTS:
        for found in re.finditer(re.escape(operator), line):
            yield line[:found.start()] + replacement + line[found.end():]
    for found in re.finditer(r"(?<=[( ])!(?=[\w(])", line):
        yield line[:found.start()] + line[found.end():]
    if is_action and not line.lstrip().startswith("return"):
        yield ""


def all_mutants() -> Iterator[Mutant]:
    """Only a statement or a condition that has a line to itself is changed."""
    for path in sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*.cpp")):
        starts_statement = True
        for number, line in enumerate(path.read_text().splitlines(), 1):
            if starts_statement and line.count("(") == line.count(")") and '"' not in line:
                for faulty in faulty_versions(line):
                    yield Mutant(str(path.relative_to(ROOT)), number, line, faulty)
            if not line.lstrip().startswith("//"):
                starts_statement = line.endswith((";", ") {", "else {", "const {", "}")) or not line


def choose(count: int, seed: str) -> list[Mutant]:
    by_line: dict[tuple[str, int], Mutant] = {}
    for mutant in sorted(all_mutants(), key=lambda mutant: mutant.rank(seed)):
        by_line.setdefault((mutant.path, mutant.line), mutant)
    return list(by_line.values())[:count]


def copy_project(copy: Path, mutants: dict[int, Mutant]) -> None:
    """Leaves alone each file that is already right, so that it is not compiled again."""
    files = subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT)
    contents = {name: (ROOT / name).read_bytes() for name in files.decode().splitlines()}
    for name in {mutant.path for mutant in mutants.values()}:
        lines = contents[name].decode().splitlines()
        for number, mutant in mutants.items():
            if mutant.path == name:
                lines[mutant.line - 1] = mutant.with_switch(number)
        contents[name] = "\n".join(['#include "mutant_switch.hpp"', "#line 1", *lines, ""]).encode()
    for name, content in (contents | {"mutant_switch.hpp": SWITCH.encode()}).items():
        target = copy / name
        if not target.exists() or target.read_bytes() != content:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
            if name in contents:
                shutil.copymode(ROOT / name, target)


def build(copy: Path, mutants: dict[int, Mutant]) -> None:
    """Takes the mutants that do not compile out of `mutants`."""
    while True:
        copy_project(copy, mutants)
        if not (copy / "build/build.ninja").exists():
            subprocess.run(["meson", "setup", "build", "-Dtests=true",
                            f"-Dcurrent_lavapipe={CURRENT_LAVAPIPE}"],
                           cwd=copy, check=True, stdout=subprocess.DEVNULL)
        ninja = subprocess.run(["ninja", "-C", "build", "-k", "0"], cwd=copy, text=True,
                               stdout=subprocess.PIPE)
        if ninja.returncode == 0:
            return
        errors = re.findall(r"(src/[\w/]+\.cpp):(\d+):\d+: +(?:error|required)", ninja.stdout)
        broken = [number for number, mutant in mutants.items()
                  if (mutant.path, str(mutant.line)) in errors]
        if not broken:
            sys.exit(ninja.stdout)
        for number in broken:
            print(f"does not compile: {mutants.pop(number)}")


def test_groups(copy: Path) -> Iterator[Group]:
    """Of the tests on an engine, the built-in one runs those that it can, and lavapipe the rest."""
    tests = json.loads(subprocess.check_output(["meson", "introspect", "--tests", copy / "build"]))
    tests = [test for test in tests
             if test["protocol"] == "gtest" and not test["name"].endswith("swiftshader")]
    taken: set[tuple[str, str]] = set()
    # The quick ones come first, and leave few faults for the others.
    quick = ("unit", "cache", "builtin")
    for test in sorted(tests, key=lambda test: (not test["suite"][0].endswith(quick),
                                                test["name"].endswith("builtin"))):
        program = test["cmd"][0]
        if "PATH" in test["env"]:  # Meson tells only what it puts in front.
            test["env"]["PATH"] += ":" + os.environ["PATH"]
        fixtures: dict[str, list[str]] = {}
        listing = subprocess.check_output([*test["cmd"], "--gtest_list_tests"], text=True,
                                          env=os.environ | test["env"])
        fixture = ""
        for line in listing.splitlines():
            if not line.startswith(" "):
                fixture = line.split()[0]
            elif (program, name := fixture + line.split()[0]) not in taken:
                taken.add((program, name))
                fixtures.setdefault(fixture, []).append(name)
        for names in fixtures.values():
            for first in range(0, len(names), TESTS_IN_A_GROUP):
                chosen = ":".join(names[first:first + TESTS_IN_A_GROUP])
                command = [program, "--gtest_fail_fast", f"--gtest_filter={chosen}"]
                yield Group(f"{test['name']} {names[first]}", command, test["env"])


def noticed_alone(group: Group, faults: list[int], timeout: float) -> Iterator[int]:
    if not faults or group.passes(faults, timeout):
        return
    if len(faults) > 1:
        for part in range(4):
            yield from noticed_alone(group, faults[part::4], timeout)
    # It has to fail twice, so that a test which fails by chance kills nothing.
    elif not group.passes(faults, timeout):
        yield faults[0]


def killed_by(group: Group, faults: list[int], reached: Path) -> list[int]:
    if group.passes(faults, 10):
        return []
    shutil.rmtree(reached, ignore_errors=True)
    reached.mkdir()
    recording = dataclasses.replace(
        group, environment=group.environment | {"MUTANTS_REACHED": str(reached)})
    start = time.monotonic()
    if not recording.passes([], 600):
        print(f"left out, since it fails with no fault put in: {group.name}", flush=True)
        return []
    suspects = [number for number in faults if (reached / str(number)).exists()]
    return list(noticed_alone(group, suspects, 2 + 4 * (time.monotonic() - start)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=160, help="how many faults to choose")
    parser.add_argument("--seed", default="1", help="another seed chooses other faults")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="try only these faults")
    parser.add_argument("--tests", default="", metavar="REGEX",
                        help="run only the groups whose command matches")
    parser.add_argument("--folder", type=Path, default=ROOT / "build-mutants",
                        help="where the copy is made and built")
    options = parser.parse_args()
    if not 0 < options.count <= MOST_FAULTS:
        parser.error(f"--count must be from 1 to {MOST_FAULTS}")
    copy = options.folder.resolve()
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    subprocess.run([ROOT / "tools/setup", "test", "conda"], check=True)
    mutants = dict(enumerate(choose(options.count, options.seed)))
    build(copy, mutants)
    tried = [number for number in mutants if number in (options.only or mutants)]
    alive = list(tried)
    for group in test_groups(copy):
        if alive and re.search(options.tests, " ".join(group.command)):
            for number in killed_by(group, alive, copy / "reached"):
                alive.remove(number)
                print(f"{number} killed by {group.name}: {mutants[number]}", flush=True)
    for number in alive:
        print(f"{number} SURVIVED: {mutants[number]}")
    print(f"{len(tried) - len(alive)} of {len(tried)} killed")


if __name__ == "__main__":
    main()
