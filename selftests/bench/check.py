# SPDX-License-Identifier: GPL-2.0
"""For the suites that check that the benchmarks run."""

import json

from lib import TOP, run


def quick_run(name):
    return json.loads(run(["/usr/bin/python3", "-m", f"bench.{name}", "--quick", "--json"],
                          env={"PYTHONPATH": f"{TOP}/selftests"}, timeout=280).stdout)
