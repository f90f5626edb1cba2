# SPDX-License-Identifier: GPL-2.0
"""How promptly a failure is seen, and how rarely one is imagined."""

import contextlib
import json
import socket
import time

from lib import Failure, run

from . import engines
from .engines import BirdBfd, FrrBfd, Sbfd
from .report import main, program, rounded, size, tail, trial

SO_TIMESTAMPNS = 35

ENGINES = Sbfd, BirdBfd, FrrBfd

LOADS = {
    "cpu": "--cpu 8",
    "fifo": "--cpu 0 --sched fifo --sched-prio 50",
    "memory": "--vm 4 --vm-bytes 80% --vm-method flip",
}


def lateness_of(engine, others):
    """The other sessions run at 1 s x 3. An engine that cannot keep up gets as
    far as it can in the time, and is not asked, as it may be too busy to answer.
    """
    link = engines.network()
    far = Sbfd(link.b, engines.sessions(others, 1_000_000, far=True))
    engine(link.a, engines.cut_session(link, 10_000) + engines.sessions(others, 1_000_000))
    with contextlib.suppress(Failure):
        far.wait_up(others, timeout=30)
    result = {"others_up": far.up()}
    cuts = link.b.ns.run(["timeout", size(45, 100), *engines.cutter(link, 10_000, size(200, 2))],
                         check=False)
    late = [int(line) / 1000 for line in cuts.stdout.split()]
    result.update(cuts=len(late), early=sum(us < 0 for us in late))
    return {**result, "late_us": tail(late)} if late else result


def lateness():
    results = {}
    for name, others in ("idle", 0), ("with_other_sessions", size(1000, 2)):
        rows = results[name] = {"other_sessions": others}
        for engine in ENGINES:
            with trial(f"cutting {engine.name} beside {others} other sessions"):
                rows[engine.name] = lateness_of(engine, others)
        for peer in ENGINES[1:]:
            if rows[peer.name]["cuts"]:
                rows["sbfd"][f"p99_ratio_to_{peer.name}"] = rounded(
                    rows["sbfd"]["late_us"]["p99"] / rows[peer.name]["late_us"]["p99"])
    return {"lateness_at_10ms": results}


def watch(pairs, count, seconds, stress=None):
    """What the far ends capture, all at once and so under the same load."""
    for _, near in pairs:
        # One that has not recovered from the last load is watched all the same.
        with contextlib.suppress(Failure):
            near.wait_up(size(count, 1), timeout=size(15, 120))
    watchers = [link.b.ns.spawn([program("watcher"), link.b.dev, seconds]) for link, _ in pairs]
    for watcher in watchers:
        watcher.wait_for("watching")
    if stress:
        run(f"stress-ng {stress} --timeout {seconds} --temp-path /var/tmp", timeout=seconds + 300)
    else:
        time.sleep(seconds)

    results = {}
    for (_, near), watcher in zip(pairs, watchers):
        if watcher.wait(timeout=120):
            raise Failure(watcher.output())
        seen = json.loads(watcher.output().splitlines()[-1])
        results[near.name] = {"sessions": seen["sessions"], "packets": seen["packets"],
                              "false_downs": seen["downs"],
                              "longest_gap_ms": rounded(seen["longest_gap_ns"] / 1e6)}
    return results


def stress():
    count, seconds = size(10, 2), size(60, 2)
    results = {"seconds": seconds}
    with trial("sessions under load"):
        pairs = [engines.pair(engine, count, 50_000) for engine in ENGINES]
        for name, options in LOADS.items():
            results[name] = watch(pairs, count, seconds, options)
    return {"under_load_at_50ms": results}


def fastest():
    """3.3 ms x 3, as hardware routers run it. FRR stops at 10 ms."""
    count, seconds = size(10, 1), size(20, 1)
    results = {"seconds": seconds}
    for engine in Sbfd, BirdBfd:
        with trial(f"{engine.name} at 3.3 ms"):
            results.update(watch([engines.pair(engine, count, 3300)], count, seconds))
    return {"idle_at_3300us": results}


if __name__ == "__main__":
    # The first socket to want time stamps patches the kernel's receive path, which
    # under traffic can crash QEMU 7.2. So have one throughout.
    with socket.socket(type=socket.SOCK_DGRAM) as stamped:
        stamped.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        main(lateness, stress, fastest)
