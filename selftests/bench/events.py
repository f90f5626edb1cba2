# SPDX-License-Identifier: GPL-2.0
"""From the end of a detection time to a subscriber that knows of it."""

from lib import Failure

from . import engines
from .engines import Sbfd
from .report import main, program, ratios, size, tail, trial


def listen(link, count, cause, floor=False):
    subscriber = link.a.ns.spawn(["taskset", "-c", 0, program("subscriber"), count,
                                  *["floor"] * floor])
    subscriber.wait_for("subscribed", timeout=120)
    cause()
    if subscriber.wait(timeout=180):
        raise Failure(subscriber.output()[-500:])
    lines = [line for line in subscriber.output().splitlines() if line != "subscribed"]
    timer, latency, woken = zip(*([int(ns) / 1000 for ns in line.split()]
                                  for line in lines if line != "lost"))
    results = {"events": len(lines), "lost": lines.count("lost"),
               "timer_late_us": tail(timer), "latency_us": tail(latency)}
    if floor:
        results.update(timerfd_late_us=tail(woken), ratio_to_timerfd=ratios(latency, woken))
    return results


def single():
    cuts = size(200, 2)
    with trial(f"{cuts} failures of one session"):
        link = engines.network()
        Sbfd(link.a, engines.cut_session(link, 10_000))
        # A real peer is on no CPU of ours. And its output would wake this program
        # just when the subscriber has to run.
        cutter = ["sh", "-c", 'exec taskset -c 1 "$@" >/dev/null', "sh",
                  *engines.cutter(link, 10_000, cuts)]
        return {"one_session": listen(link, cuts, lambda: link.b.ns.run(cutter, timeout=900),
                                      floor=True)}


def burst():
    count = size(10_000, 100)
    with trial(f"{count} sessions failing together"):
        link, near = engines.pair(Sbfd, count, 1_000_000)
        near.wait_up(count)
        return {"burst": listen(link, count, link.cut)}


if __name__ == "__main__":
    main(single, burst)
