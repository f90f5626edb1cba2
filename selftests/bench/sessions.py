# SPDX-License-Identifier: GPL-2.0
"""What sessions cost: beside BIRD and FRR, and as their number grows."""

import os
import time

from lib import TOP, Failure, run

from . import engines
from .engines import BirdBfd, FrrBfd, Sbfd, SbfdXdp
from .report import busy_seconds, main, ratios, rounded, size, spread, trial

ROUNDS = size(3, 1)
SECONDS = size(5, 1)

# Of an interval, with the mean jitter of RFC 5880
MEAN_GAP = 0.875


def load(link, count, interval_us):
    """Cores in use, and the share of the packets due that were really sent."""
    packets, busy, start = engines.packets_sent(link), busy_seconds(), time.monotonic()
    time.sleep(SECONDS)
    busy, elapsed = busy_seconds() - busy, time.monotonic() - start
    packets = engines.packets_sent(link) - packets
    if not packets:
        raise Failure("no packets were sent")
    due = 2 * count * elapsed / (interval_us / 1e6 * MEAN_GAP)
    return max(busy, 0.01) / elapsed, packets / due, packets / elapsed


def capacity():
    """Each engine against itself at 10 ms x 3, loaded to a little over one core of two."""
    counts = {BirdBfd: size(100, 5), Sbfd: size(450, 5), SbfdXdp: size(550, 5),
              FrrBfd: size(12, 2)}
    rows = {engine: [] for engine in counts}
    for _ in range(ROUNDS):
        for engine, count in counts.items():
            with trial(f"{count} sessions of {engine.name}"):
                link, near = engines.pair(engine, count, 10_000)
                near.wait_up(size(count, 1), timeout=size(40, 180))
                before = near.states()
                time.sleep(size(1, 0))
                cores, sent, _ = load(link, count, 10_000)
                flapped = sum(state != before[peer] for peer, state in near.states().items())
                # An engine that falls behind gets credit only for what it sent.
                rows[engine].append((count * min(sent, 1) / cores, cores, sent, flapped))

    results = {}
    for engine, samples in rows.items():
        per_core, cores, sent, flapped = zip(*samples)
        results[engine.name] = {
            "sessions": counts[engine], "cores": spread(cores),
            "share_of_packets_sent": spread(sent), "sessions_flapped": spread(flapped),
            "sessions_per_core": spread(per_core)}
        if issubclass(engine, Sbfd):
            for peer in BirdBfd, FrrBfd:
                results[engine.name][f"ratio_to_{peer.name}"] = ratios(
                    per_core, [row[0] for row in rows[peer]])
    return {"capacity_at_10ms": results}


def packet_cost(multihop):
    count = size(200, 5)
    link, near = (engines.pair(Sbfd, count, 10_000) if multihop else
                  engines.neighbours(count, 10_000))
    near.wait_up(count)
    time.sleep(size(1, 0))
    cores, _, rate = load(link, count, 10_000)
    return cores / rate * 1e6


def packet():
    """This module and, if "scripts/test --kernel K upgrade" has built it, the last release's."""
    modules = {"released": f"{TOP}/build/released/build/kmod-{os.uname().release}/sbfd.ko",
               "this": os.environ["SBFD_KO"]}
    costs = {}
    for _ in range(ROUNDS):
        for name in filter(lambda name: os.path.exists(modules[name]), modules):
            run("rmmod sbfd")
            run(["insmod", modules[name]])
            for kind in "multihop", "single_hop":
                with trial(f"{kind}, {name}"):
                    costs.setdefault(f"{kind}_{name}", []).append(packet_cost(kind == "multihop"))
    return {"cpu_us_per_packet": {key: spread(costs[key]) for key in sorted(costs)}}


def kernel_bytes():
    with open("/proc/meminfo") as file:
        kib = {line.split(":")[0]: int(line.split()[1]) for line in file}
    return 1024 * (kib["SUnreclaim"] + kib["SReclaimable"] + kib["VmallocUsed"] + kib["Percpu"])


def scale_row(count):
    """The interval grows with the count, so that the packet rate stays the same."""
    interval_us = count * size(100, 1000)
    link = engines.network()
    near, wanted = Sbfd(link.a, []), engines.sessions(count, interval_us)
    memory, start = kernel_bytes(), time.monotonic()
    near.add(wanted)
    elapsed, memory = time.monotonic() - start, kernel_bytes() - memory
    Sbfd(link.b, engines.sessions(count, interval_us, far=True))

    # Once Up, each has a Poll sequence to finish.
    time.sleep(2 * interval_us / 1e6)
    near.wait_up(count, timeout=600)
    loads = [load(link, count, interval_us) for _ in range(ROUNDS)]
    return {"interval_ms": interval_us / 1000,
            "configure_us_per_session": rounded(elapsed / count * 1e6),
            "kernel_bytes_per_session": round(memory / count),
            "packets_per_second": spread([rate for _, _, rate in loads]),
            "cpu_us_per_packet": spread([cores / rate * 1e6 for cores, _, rate in loads])}


def scale():
    results = {}
    for count in size((1000, 10_000, 65_536), (300,)):
        with trial(f"{count} sessions"):
            results[str(count)] = scale_row(count)
        # Or the next count would reuse the memory that these are giving back.
        time.sleep(size(3, 0))
    return {"scale": results}


if __name__ == "__main__":
    main(capacity, packet, scale)
