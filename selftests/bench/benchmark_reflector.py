#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The reflector's benchmark runs, and did real work. Its figures are not judged."""

from check import quick_run
from lib import case, main


@case
def reflector():
    results = quick_run("reflector")
    assert results["ratio_to_floor"] > 0 and results["ratio_to_floor_at_scale"] > 0
    assert "udp6" in results["other_traffic_extra_ns"]
    for load in results["million_replies_per_cpu_second"].values():
        assert load["reflector_core"]["ratio"]["median"] > 0


main()
