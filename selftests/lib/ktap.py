# SPDX-License-Identifier: GPL-2.0
"""Cases, their undo, waiting on conditions, and the KTAP report."""

import fnmatch
import itertools
import os
import signal
import sys
import time

from . import linux

KSFT_SKIP = 4
# Seconds to wait for what should happen at once. scripts/vm raises it for a slow kernel.
PATIENCE = int(os.environ.get("SBFD_PATIENCE", 30))
CASE_TIMEOUT = 10 * PATIENCE

_OUTCOMES = ("pass", "fail", "skip")

_cases = {}
_undo = []
_log = []


class Failure(AssertionError):
    pass


class Skip(Exception):
    pass


def case(function=None, **axes):
    """Register a case: @case, or one for each combination of arguments.

    @case(family=(4, 6), xdp=("native", None)) on up() makes up.4.native, ...
    """
    def register(function):
        for values in itertools.product(*axes.values()):
            name = ".".join([function.__name__] +
                            [_label(*item) for item in zip(axes, values)])
            assert name not in _cases, f"two cases are named {name}"
            _cases[name] = function, dict(zip(axes, values))
        return function
    return register(function) if function else register


def _label(axis, value):
    if value is None or value is False:
        return f"no-{axis}"
    return axis if value is True else str(value)


def defer(function, *args):
    """Call function(*args) when the case ends, last registered first."""
    _undo.append((function, args))


def log(text):
    """Keep text to show if the case fails, or at once under -v."""
    if "-v" in sys.argv:
        _comment(text)
    else:
        _log.append(text)


def eq(got, want, what="value"):
    if got != want:
        raise Failure(f"{what}: got {got!r}, want {want!r}")


def _pause(interval, asked_at):
    """Under emulation a question can cost more than the pause, so ask less often."""
    if interval >= 0.05:
        interval = max(interval, min(3 * (time.monotonic() - asked_at), 1))
    time.sleep(interval)


def wait_until(condition, what=None, timeout=PATIENCE, interval=0.05):
    """Return the first true value of condition(), or fail at the deadline."""
    deadline = time.monotonic() + timeout
    while True:
        now = time.monotonic()
        value = condition()
        if value:
            return value
        if now > deadline:
            raise Failure(f"waited {timeout} s for {what or 'a condition'}")
        _pause(interval, now)


def holds(condition, seconds, what=None, interval=0.1):
    """Fail unless condition() stays true for this long."""
    deadline = time.monotonic() + seconds
    while True:
        now = time.monotonic()
        if not condition():
            raise Failure(f"ceased to hold: {what or 'a condition'}")
        if now > deadline:
            return
        _pause(interval, now)


def _comment(text):
    for line in str(text).splitlines():
        print("#", line)


def _timed_out(*_):
    raise Failure(f"the case took more than {CASE_TIMEOUT} s")


def _attempt(function, *args, **kwargs):
    """Return None, a Skip, or the text of a failure."""
    signal.alarm(CASE_TIMEOUT)
    try:
        function(*args, **kwargs)
    except Skip as skip:
        return skip
    except Exception:
        import traceback
        return traceback.format_exc()
    finally:
        signal.alarm(0)
    return None


def undo_all():
    """Run what was deferred; return the text of each step that failed."""
    errors = []
    while _undo:
        function, args = _undo.pop()
        errors.append(_attempt(function, *args))
    return [error for error in errors if error]


def _run_case(number, name):
    function, arguments = _cases[name]
    _log.clear()
    start = time.monotonic()
    try:
        outcome = _attempt(function, **arguments)
    finally:
        errors = undo_all()
    if isinstance(outcome, str):
        errors.insert(0, outcome)

    if time.monotonic() - start >= 5:
        _comment(f"{name} took {time.monotonic() - start:.0f} s")
    if errors:
        for text in _log[-200:] + errors:
            _comment(text)
        print(f"not ok {number} {name}")
        return "fail"
    print(f"ok {number} {name}" + (f" # SKIP {outcome}" if outcome else ""))
    return "skip" if outcome else "pass"


def _fork_case(number, name):
    """Start a case in a child; return its pid and the file of its report."""
    report = open(os.memfd_create(name), encoding="utf-8")
    pid = os.fork()
    if pid:
        return pid, report
    status = len(_OUTCOMES)
    try:
        linux.die_with_parent()
        os.dup2(report.fileno(), sys.stdout.fileno())
        status = _OUTCOMES.index(_run_case(number, name))
    finally:
        os._exit(status)


def _run_forked(names, jobs):
    """Run this many cases at a time, and report them in order."""
    children, statuses = [], {}
    for number, name in enumerate(names, 1):
        while len(children) < number or children[number - 1][0] not in statuses:
            started = len(children)
            if started < len(names) and started - len(statuses) < jobs:
                children.append(_fork_case(started + 1, names[started]))
            else:
                pid, status = os.wait()
                statuses[pid] = os.waitstatus_to_exitcode(status)
        pid, report = children[number - 1]
        with report:
            report.seek(0)
            print(report.read(), end="")
        if statuses[pid] in range(len(_OUTCOMES)):
            yield _OUTCOMES[statuses[pid]]
        else:
            print(f"not ok {number} {name} # ended with {statuses[pid]}")
            yield "fail"


def _select(patterns):
    def matches(name, pattern):
        return (fnmatch.fnmatchcase(name, pattern) or
                name.startswith(pattern + "."))

    for pattern in patterns:
        if not any(matches(name, pattern.lstrip("!")) for name in _cases):
            sys.exit(f"no case is named {pattern}; "
                     f"usage: {sys.argv[0]} [-l] [-v] [CASE|!CASE...]")
    wanted = [p for p in patterns if p[0] != "!"] or ["*"]
    return [name for name in _cases if any(matches(name, p) for p in wanted) and
            not any(matches(name, p[1:]) for p in patterns if p[0] == "!")]


def main(jobs=1):
    """Run the cases named on the command line (or all), and exit.

    Cases that mostly wait, and share nothing, can run several jobs at a time.
    """
    sys.stdout.reconfigure(line_buffering=True)
    names = _select([a for a in sys.argv[1:] if a not in ("-l", "-v")])
    if "-l" in sys.argv:
        print(*names, sep="\n")
        sys.exit(0)

    print("KTAP version 1")
    if os.geteuid():
        print("1..0 # SKIP needs root")
        sys.exit(KSFT_SKIP)
    linux.isolate()
    signal.signal(signal.SIGALRM, _timed_out)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))

    print(f"1..{len(names)}")
    jobs = min(jobs, int(os.environ.get("SBFD_JOBS", jobs)))
    if jobs > 1:
        results = list(_run_forked(names, jobs))
    else:
        results = [_run_case(*item) for item in enumerate(names, 1)]
    print("# Totals:", *(f"{kind}:{results.count(kind)}" for kind in _OUTCOMES))
    if "fail" in results:
        sys.exit(1)
    sys.exit(0 if "pass" in results else KSFT_SKIP)
