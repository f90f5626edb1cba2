#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The guest's benchmarks run, and did real work. Their figures are not judged."""

from check import quick_run
from lib import case, eq, main, need, need_module


def bench(name):
    need_module()
    need("stress-ng")
    return quick_run(name)


@case
def sessions():
    results = bench("sessions")
    for engine in "sbfd", "sbfd-xdp", "bird", "frr":
        assert results["capacity_at_10ms"][engine]["sessions_per_core"]["median"] > 0
    assert results["cpu_us_per_packet"]["single_hop_this"]["median"] > 0
    assert results["scale"]["300"]["packets_per_second"]["median"] > 0


@case
def detect():
    results = bench("detect")
    for engine in "sbfd", "bird", "frr":
        eq(results["lateness_at_10ms"]["with_other_sessions"][engine]["cuts"], 2)
        assert results["under_load_at_50ms"]["cpu"][engine]["packets"] > 0


@case
def events():
    results = bench("events")
    eq(results["one_session"]["events"], 2)
    eq(results["burst"]["events"], 100)


main()
