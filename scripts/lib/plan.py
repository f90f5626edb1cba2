# SPDX-License-Identifier: GPL-2.0
"""Reading selftests/plan, and choosing from it."""

import dataclasses
import os
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
LEVELS = "quick", "ci", "all"
NICS = "virtio", "igb", "e1000e"
# The folders whose tests are not suites for the kernel's runner
PROGRAMS = "unit", "commands"


@dataclasses.dataclass(frozen=True)
class Place:
    kernel: str
    options: frozenset[str]

    def __str__(self) -> str:
        return "+".join([self.kernel, *sorted(self.options)])

    def vm_arguments(self) -> list[str]:
        known: dict[str, list[str]] = {
            "up": ["--cpus", "1"], "peers": ["--peers", "newest"], "own": [],
            "threadirqs": ["--append", "threadirqs"], **{nic: ["--nic", nic] for nic in NICS}}
        return ["--kernel", self.kernel,
                *(word for option in sorted(self.options) for word in known[option])]


@dataclasses.dataclass(frozen=True)
class Run:
    folder: str
    name: str
    place: Place
    cases: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.name if str(self.place) == "host" else f"{self.name} on {self.place}"

    def is_suite(self) -> bool:
        return self.folder not in PROGRAMS


class Plan:
    def __init__(self) -> None:
        tests = TOP / "selftests"
        self.folders = {path.stem: path.parent.name
                        for path in [*tests.glob("*/*.py"), *tests.glob("commands/*.sh")]
                        if os.access(path, os.X_OK)}
        units = sorted(path.stem for path in tests.glob("unit/*_test.c"))
        self.folders.update(dict.fromkeys(units, "unit"))
        self.levels: dict[Run, int] = {}

        groups = {"unit": units}
        for line in (tests / "plan").read_text().splitlines():
            match line.partition("#")[0].split():
                case [group, *names] if group.startswith("@"):
                    groups[group] = names
                case [level, place, *words]:
                    for word in words:
                        for suite in groups.get(word, [word]):
                            self._add(LEVELS.index(level), place, suite)

    def _add(self, level: int, place: str, suite: str) -> None:
        kernel, *options = place.split("+")
        name, _, cases = suite.partition(":")
        run = Run(self.folders[name], name, Place(kernel, frozenset(options)),
                  tuple(filter(None, cases.split(","))))
        self.levels.setdefault(run, level)

    def unplanned(self) -> set[str]:
        return set(self.folders) - {run.name for run in self.levels}

    def up_to(self, level: str) -> list[Run]:
        """A suite that runs whole in a place need not run there in part."""
        runs = [run for run, at in self.levels.items() if at <= LEVELS.index(level)]
        return [run for run in runs
                if not run.cases or dataclasses.replace(run, cases=()) not in runs]

    def _first(self, name: str) -> Run:
        run = min((run for run in self.levels if run.name == name), key=self.levels.__getitem__)
        return dataclasses.replace(run, cases=())

    def select(self, word: str) -> list[Run]:
        name, _, cases = word.partition(":")
        if word in LEVELS:
            return self.up_to(word)
        if name in self.folders:
            return [dataclasses.replace(self._first(name),
                                        cases=tuple(filter(None, cases.split(","))))]
        if word in ("native", "guest"):
            return [run for run in self.up_to("quick") if run.is_suite() and
                    (run.place.kernel == "host") == (word == "native")]
        return ([self._first(name) for name, folder in self.folders.items()
                 if folder == word.rstrip("/")] or
                [run for run in self.up_to("all")
                 if word == run.place.kernel or word in run.place.options])

    def moved(self, run: Run, kernel: str | None, options: set[str]) -> Run:
        """What the plan never runs in a guest stays on the host."""
        if not kernel or all(other.place.kernel == "host"
                             for other in self.levels if other.name == run.name):
            kernel = run.place.kernel
        kept = run.place.options - set(NICS if options & set(NICS) else ())
        return dataclasses.replace(run, place=Place(kernel, kept | options))
