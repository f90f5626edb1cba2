#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Each libFuzzer target, briefly and the same way each time.

"make fuzz-build" builds them; scripts/fuzz is for long runs.
"""

import glob
import os
import re

import seeds
from lib import TOP, Skip, case, eq, main, run, scratch

TARGETS = sorted(os.path.basename(path).removesuffix("_fuzz.c")
                 for path in glob.glob(f"{TOP}/selftests/fuzz/*_fuzz.c"))
RUNS = 50000
FEWER_RUNS = {"bfd": 10000, "bgp": 20000, "config": 15000, "http": 10000,
              "ospf_gate": 5000}


@case(target=TARGETS)
def fuzz(target):
    program = f"{TOP}/build/fuzz/{target}"
    if not os.path.exists(program):
        raise Skip("run make fuzz-build")
    work, runs = scratch(), FEWER_RUNS.get(target, RUNS)
    # Compared values include addresses, which differ from run to run. A failure
    # prints its input in Base64.
    report = run([program, "-seed=1", f"-runs={runs}", "-use_cmp=0", "-reload=0",
                  "-verbosity=0", "-print_funcs=0", "-print_final_stats=1",
                  f"-artifact_prefix={work}/", *seeds.write(target, work)],
                 timeout=280).stderr
    stats = dict(re.findall(r"stat::(\w+): +(\d+)", report))
    eq(int(stats["number_of_executed_units"]) >= runs, True, "all runs made")
    eq(int(stats["new_units_added"]) > 0, True, "got beyond the seeds")


@case
def config_seeds_are_valid():
    """One that the grammar has left behind would no longer reach far."""
    work = scratch()
    for seed in seeds.CONFIGS:
        config, _, keys = seed.partition("%%\n")
        with open(f"{work}/k", "w") as file:
            file.write(keys)
        run("sbfdd -t -c /dev/stdin",
            input=config.replace("key-file k", f"key-file {work}/k"))


main(jobs=2)
