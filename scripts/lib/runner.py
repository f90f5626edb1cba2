# SPDX-License-Identifier: GPL-2.0
"""Running the suites that scripts/test is asked for, and counting their cases.

Each worker boots a guest and runs in it one suite after another, for as long as
the plan has any for that place. A guest that fails is replaced.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from plan import NICS, PROGRAMS, TOP, Place, Plan, Run

# So long in which no case has ended is a hang.
SILENCE = 900
# A suite and what it needs to have ended
AFTER = {"package_install": "package_build"}
# What a suite needs from scripts/lib, which it cannot download from its namespace
NEEDS = {"verifier": "build_with_clang oldest; build_with_clang newest",
         "upgrade": 'need_kernel "$1"; build_released'}
# What an option of the host's place stands for
HOST_OPTIONS = {"peers": "need_newest_peers", "headers": "need_kernel 6.12"}
HOST = Place("host", frozenset())


def tally(output: str) -> list[tuple[str, str]]:
    """Pass, fail or skip, and the name, for each case that the kernel's runner printed.

    A suite that breaks off is a failure of its own.
    """
    if skipped := re.search(r"^# 1\.\.0 (# SKIP.*)", output, re.M):
        return [("skip", skipped[1])]
    results = [("skip" if "# SKIP" in name else "fail" if failed else "pass", name)
               for failed, name in re.findall(r"^# (not )?ok \d+ (?:- )?(.*)", output, re.M)]
    planned = sum(map(int, re.findall(r"^# 1\.\.(\d+)", output, re.M)))
    if not results or len(results) != planned:
        results.append(("fail", f"reported {len(results)} of {planned} cases"))
    elif not re.search(r"^ok \d", output, re.M) and "fail" not in dict(results):
        results.append(("fail", "the suite did not end well"))
    return results


def shell(script: str, *arguments: str) -> list[str]:
    """The command that runs this with the functions of scripts/lib"""
    return ["bash", "-euo", "pipefail", "-c", f". {TOP}/scripts/lib/common.sh; "
            f". {TOP}/scripts/lib/kernel.sh; {script}", "test", *arguments]


def run_program(run: Run) -> str:
    """A cmocka program, or a command that is one case, as the kernel's runner would report it"""
    command = ["timeout", str(SILENCE), f"{TOP}/build/unit/{run.name}"]
    if run.folder == "commands":
        command = [f"{TOP}/selftests/commands/{run.name}.sh"]
        command += run.place.vm_arguments() if run.place.kernel != "host" else []
    result = subprocess.run(command, env={**os.environ, "CMOCKA_MESSAGE_OUTPUT": "TAP"},
                            text=True, errors="replace", stdin=subprocess.DEVNULL,
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    lines = result.stdout.splitlines()
    verdict = f"{'not ' * bool(result.returncode)}ok 1 {run.name}"
    if run.folder == "commands":
        lines = ["1..1", *(f"# {line}" for line in lines), verdict]
    return "".join(f"# {line}\n" for line in lines) + verdict + "\n"


class Machine:
    """scripts/lib/run-suites, on the host or in a guest"""

    def __init__(self, place: Place, work: str) -> None:
        self.place = place
        self.suites: list[str] = []
        self.last_words = ""
        command = [f"{TOP}/scripts/lib/run-suites", work]
        if place.kernel != "host":
            command = [f"{TOP}/scripts/vm", *place.vm_arguments(), "--timeout", str(SILENCE),
                       "--", *command]
        else:
            steps = [step for option, step in HOST_OPTIONS.items() if option in place.options]
            steps.append('as_root env PYTHONDONTWRITEBYTECODE=1 KERNEL_TOOLS="$KERNEL_TOOLS" '
                         'KERNEL_DIR="${KERNEL_DIR:-}" SBFD_PEERS="${SBFD_PEERS:-}" "$@"')
            command = shell("; ".join(steps), *command)
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                         stderr=subprocess.STDOUT, text=True, errors="replace")

    def run(self, run: Run, echo: bool) -> tuple[str, bool]:
        """The suite's output, and whether the machine can run another"""
        assert self._process.stdin and self._process.stdout
        self.suites.append(run.name)
        print(run.folder, run.name, *run.cases, file=self._process.stdin, flush=True)
        output = ""
        for line in self._process.stdout:
            if line == "=== ended\n":
                return output, True
            output += line
            self.last_words = line
            if echo:
                print(line, end="", flush=True)
        return output, False

    def close(self) -> tuple[str, int]:
        output = self._process.communicate()[0]
        self.last_words = (output or self.last_words).strip().rpartition("\n")[2]
        return output, self._process.returncode


class Runner:
    def __init__(self, runs: list[Run], jobs: int, work: str) -> None:
        self.results: list[tuple[str, str]] = []
        self._waiting, self._jobs, self._work = runs, jobs, work
        self._running: list[Run] = []
        self._unbuilt = sorted({run.place.kernel for run in runs if "debug" in run.place.kernel})
        self._changed = threading.Condition()

    def _build_kernels(self) -> None:
        """With the time that the suites leave over"""
        for kernel in list(self._unbuilt):
            status = subprocess.call(["nice", "-n10", *shell('need_kernel "$1"', kernel)])
            with self._changed:
                if status:
                    self.results.append(("fail", f"the {kernel} kernel did not build"))
                    self._waiting = [run for run in self._waiting if run.place.kernel != kernel]
                self._unbuilt.remove(kernel)
                self._changed.notify_all()

    def _take(self, place: Place | None) -> Run | None:
        """The next suite for this place, or else wait for one for any place"""
        with self._changed:
            while self._waiting:
                unended = {run.name for run in self._waiting + self._running}
                busy = {run.place for run in self._running} - {HOST}
                ready = [run for run in self._waiting if
                         (not place or place == run.place and run.is_suite()) and
                         run.place.kernel not in self._unbuilt and
                         AFTER.get(run.name) not in unended]
                if ready:
                    # A second guest of a kind costs a boot, so it comes last.
                    run = min(ready, key=lambda run: run.place in busy)
                    self._waiting.remove(run)
                    self._running.append(run)
                    return run
                if place:
                    break
                self._changed.wait()
        return None

    def _run(self, run: Run, machine: Machine | None = None) -> bool:
        live = self._jobs == 1 and bool(machine)
        if live:
            print(f"=== {run}", flush=True)
        start = time.monotonic()
        if run.name in NEEDS:
            subprocess.call(shell(NEEDS[run.name], run.place.kernel))
        output, alive = machine.run(run, live) if machine else (run_program(run), True)
        with self._changed:
            print("" if live else f"=== {run}\n{output}",
                  f"=== {run} took {time.monotonic() - start:.0f} s", sep="", flush=True)
            self.results += [(kind, f"{run}: {name}") for kind, name in tally(output)]
            self._running.remove(run)
            self._changed.notify_all()
        return alive

    def _work_through(self) -> None:
        while run := self._take(None):
            if not run.is_suite():
                self._run(run)
                continue
            machine = Machine(run.place, self._work)
            while run and self._run(run, machine) and "own" not in run.place.options:
                run = self._take(machine.place)
            output, status = machine.close()
            with self._changed:
                print(output, end="", flush=True)
                if status:
                    self.results.append(("fail", f"{machine.place} ended with status {status}, "
                                         f"after {', '.join(machine.suites)}: "
                                         f"{machine.last_words}"))

    def run_all(self) -> None:
        threads = [threading.Thread(target=target, daemon=True)
                   for target in [self._build_kernels] + [self._work_through] * self._jobs]
        planned = len(self._waiting)
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        if self._waiting or self._running:
            self.results.append(("fail", f"some of the {planned} suites never ended"))


def install_runner(work: Path, plan: Plan) -> None:
    """Lay the suites out as "make install" in the kernel's selftests would."""
    kernels = Path(os.environ["KERNEL_TOOLS"], "tools/testing/selftests")
    shutil.copytree(kernels / "kselftest", work / "kselftest")
    shutil.copy(kernels / "run_kselftest.sh", work)
    (work / "sbfd").symlink_to(TOP / "selftests")
    (work / "kselftest-list.txt").write_text("".join(
        f"sbfd/{folder}:{name}.py\n" for name, folder in plan.folders.items()
        if folder not in PROGRAMS))


def choose(plan: Plan, args: argparse.Namespace) -> list[Run]:
    options = {word for word in (args.peers and "peers", args.nic) if word}
    runs = []
    for word in args.what or ["quick"]:
        selected = plan.select(Path(word).name.removesuffix(".py").removesuffix(".c"))
        if not selected:
            sys.exit(f"test: nothing is named {word}; there are: {' '.join(sorted(plan.folders))}")
        runs += [plan.moved(run, kernel, options)
                 for kernel in args.kernel or [None] for run in selected]
    return list(dict.fromkeys(runs))


def prepare(runs: list[Run]) -> bool:
    folders, kernels = {run.folder for run in runs}, {run.place.kernel for run in runs}
    goals = [f"{folder}-build" for folder in ("unit", "fuzz") if folder in folders]
    script = 'build all bench-build stress-build "$@"'
    # Before they run side by side, and while sudo can ask for a password
    script += "; need_packages debug" * any("debug" in kernel for kernel in kernels)
    script += "; need_packages package" * any(run.name.startswith("package") for run in runs)
    script += "; as_root true" * any(run.place.kernel == "host" and run.is_suite()
                                     for run in runs)
    return not subprocess.call(shell(script, *goals))


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/test", add_help=False)
    parser.add_argument("-j", type=int, default=len(os.sched_getaffinity(0)) + 1)
    parser.add_argument("--kernel", action="append")
    parser.add_argument("--peers", choices=["newest"])
    parser.add_argument("--nic", choices=NICS)
    parser.add_argument("--list", action="store_true")
    parser.add_argument("what", nargs="*")
    args = parser.parse_intermixed_args()
    plan = Plan()
    runs = choose(plan, args)
    if args.list:
        print(*(" ".join([str(run), *run.cases]) for run in runs), sep="\n")
        return 0

    results = [("fail", f"{name} is not in selftests/plan") for name in plan.unplanned()]
    if prepare(runs):
        with tempfile.TemporaryDirectory(prefix="test.", dir=TOP / "build") as work:
            install_runner(Path(work), plan)
            runner = Runner(runs, max(args.j, 1), work)
            runner.run_all()
            results += runner.results
    else:
        results.append(("fail", "the build"))

    print()
    bad = ("fail", "skip") if os.environ.get("CI") else ("fail",)
    for kind, name in results:
        if kind != "pass":
            print("FAILED" if kind in bad else "SKIPPED", name)
    passed = sum(kind == "pass" for kind, _ in results)
    failed = sum(kind in bad for kind, _ in results)
    print(f"{passed} passed, {failed} failed")
    return 0 if passed and not failed else 1


if __name__ == "__main__":
    sys.exit(main())
