# SPDX-License-Identifier: GPL-2.0
"""What every benchmark shares: its command line, statistics and report."""

import contextlib
import json
import os
import statistics
import sys
import time

from lib import TOP, ktap, linux

QUICK = "--quick" in sys.argv


def program(name):
    return f"{TOP}/build/bench/{name}"


def size(full, quick):
    """--quick only shows that a benchmark runs; its figures mean nothing."""
    return quick if QUICK else full


def progress(text):
    print(f"bench: {text}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def trial(name):
    """What is set up inside this is gone after it."""
    progress(name)
    try:
        yield
    finally:
        errors = ktap.undo_all()
    if errors:
        raise ktap.Failure("\n".join(errors))


def rounded(value):
    return float(f"{value:.4g}")


def spread(samples):
    return {"median": rounded(statistics.median(samples)),
            "min": rounded(min(samples)), "max": rounded(max(samples))}


def tail(samples):
    """The spread, and the 99th percentile by nearest rank."""
    rank = (len(samples) * 99 + 99) // 100
    return {**spread(samples), "p99": rounded(sorted(samples)[rank - 1])}


def ratios(numerators, denominators):
    """Of figures taken in turn, so that each pair saw the same machine."""
    return spread([n / d for n, d in zip(numerators, denominators)])


def busy_seconds(cpu=""):
    """The time that one CPU, or all, spent on anything, interrupts included.

    Idle time is measured, where the other columns are only sampled at ticks.
    """
    with open("/proc/stat") as file:
        fields, = (words for words in map(str.split, file) if words[0] == f"cpu{cpu}")
    idle = (int(fields[4]) + int(fields[5])) / os.sysconf("SC_CLK_TCK")
    return time.monotonic() * (os.cpu_count() if cpu == "" else 1) - idle


def _machine():
    with open("/proc/cpuinfo") as file:
        models = [line.split(":")[1].strip() for line in file
                  if line.startswith("model name")]
    return {"kernel": os.uname().release, "cpus": os.cpu_count(),
            "cpu": models[0] if models else os.uname().machine}


def _show(results, indent=""):
    for key, value in results.items():
        if isinstance(value, dict) and "median" in value:
            p99 = f", p99 {value['p99']:g}" if "p99" in value else ""
            value = f"{value['median']:g} ({value['min']:g} to {value['max']:g}{p99})"
        if isinstance(value, dict):
            print(f"{indent}{key}")
            _show(value, indent + "  ")
        else:
            print(f"{indent + key:<40}{value}")


def main(*parts):
    """Run the parts named on the command line, or all; each returns a dict."""
    names = [word for word in sys.argv[1:] if not word.startswith("-")]
    known = [part.__name__ for part in parts]
    if not set(names) <= set(known):
        sys.exit(f"the parts of this benchmark are: {', '.join(known)}")

    linux.isolate()
    results = {"machine": _machine(), "quick": QUICK}
    for part in parts:
        if not names or part.__name__ in names:
            results.update(part())
    if "--json" in sys.argv:
        print(json.dumps(results, indent=2))
    else:
        _show(results)
