# SPDX-License-Identifier: GPL-2.0
"""From the end of a detection time to a subscriber that knows of it."""

from lib import Failure

from . import engines
from .engines import Sbfd
from .report import main, program, size, tail, trial


def listen(link, count, cause):
    subscriber = link.a.ns.spawn([program("subscriber"), count])
    subscriber.wait_for("subscribed", timeout=120)
    cause()
    if subscriber.wait(timeout=180):
        raise Failure(subscriber.output()[-500:])
    lines = [line for line in subscriber.output().split() if line != "subscribed"]
    return {"events": len(lines), "lost": lines.count("lost"),
            "latency_us": tail([int(line) / 1000 for line in lines if line != "lost"])}


def single():
    cuts = size(200, 2)
    with trial(f"{cuts} failures of one session"):
        link = engines.network()
        Sbfd(link.a, engines.cut_session(link, 10_000))
        return {"one_session": listen(link, cuts, lambda: link.b.ns.run(
            engines.cutter(link, 10_000, cuts), timeout=900))}


def burst():
    count = size(10_000, 100)
    with trial(f"{count} sessions failing together"):
        link, near = engines.pair(Sbfd, count, 1_000_000)
        near.wait_up(count)
        return {"burst": listen(link, count, link.cut)}


if __name__ == "__main__":
    main(single, burst)
