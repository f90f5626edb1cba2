# SPDX-License-Identifier: GPL-2.0
"""The reflector beside the floor, by BPF_PROG_TEST_RUN, and beside a socket, over veth."""

import glob
import ipaddress
import os
import random
import signal

from lib import Agent, Failure, Link, Netns, bfd, eq, scratch
from lib.reflect import DISCR, FAR, Bench

from .report import busy_seconds, main, program, ratios, size, spread, trial

ROUNDS = size(2_000_000, 2000)
TURNS = size(21, 1)
SOURCES = {4: ipaddress.ip_network("100.64.0.0/10"), 6: ipaddress.ip_network("2001:db8:8000::/33")}


def race(bench, kind, frames):
    """Nanoseconds in each turn: ours, the mirror's and the empty program's."""
    path = f"{scratch()}/frames"
    with open(path, "wb") as file:
        file.write(b"".join(frames))
    before = bench.stats()["xdp"]["replies"]
    output = bench.b.ns.run([program("racer"), kind, bench.program_id(), bench.b.dev, path,
                             len(frames[0]), ROUNDS, TURNS], timeout=600).stdout
    eq(bench.stats()["xdp"]["replies"] - before, ROUNDS * TURNS * (kind == "probes"), "replies")
    return zip(*(map(float, line.split()) for line in output.splitlines()))


def beside_mirror(bench, frames):
    results = {}
    for family in 4, 6:
        ours, mirror, empty = race(bench, "probes", frames(family))
        results[f"ipv{family}"] = {"ns": spread(ours), "mirror_ns": spread(mirror),
                                   "harness_ns": spread(empty), "ratio": ratios(ours, mirror)}
    return results, max(row["ratio"]["median"] for row in results.values())


def plain():
    with trial("one probe"):
        bench = Bench(config=f"discriminator {DISCR}\nallow 192.0.2.0/24\nallow 2001:db8:f::/64\n")
        results, worst = beside_mirror(bench, lambda family: [bench.frame(family, src=FAR[family])])
    return {"ratio_to_floor": worst, "one_probe": results}


def varied():
    """Each family has 1,000 allowed prefixes, with ten sources in each."""
    chance = random.Random(1)
    discriminators = chance.sample(range(1, 1 << 32), size(100_000, 100))
    prefixes = {family: [ipaddress.ip_network((int(net[0]) + n * (net.num_addresses >> 12),
                                               net.prefixlen + 14))
                         for n in range(size(1000, 10))] for family, net in SOURCES.items()}

    def frames(family):
        sources = [str(net[host]) for net in prefixes[family] for host in range(1, 11)]
        sources *= len(discriminators) // len(sources)
        chance.shuffle(sources)
        return [bench.frame(family, bfd.probe(discriminator), src=source)
                for discriminator, source in zip(discriminators, sources)]

    with trial("varied probes"):
        bench = Bench(config="".join([*(f"discriminator {n}\n" for n in discriminators),
                                      *(f"allow {net}\n" for net in prefixes[4] + prefixes[6])]))
        bench.b.ns.ip(*(f"route add {net} via {bench.a.addr[family]}"
                        for family, net in SOURCES.items()))
        results, worst = beside_mirror(bench, frames)
    return {"ratio_to_floor_at_scale": worst, "varied_probes": results}


def foreign():
    results = {}
    with trial("other traffic"):
        bench = Bench()
        udp = {family: bench.frame(family, bytes(100), dport=53) for family in (4, 6)}
        for name, frame in {"udp4": udp[4], "udp6": udp[6],
                            "tcp4": udp[4][:23] + b"\6" + udp[4][24:],
                            "tcp6": udp[6][:20] + b"\6" + udp[6][21:],
                            "vlan": bench.frame(4, bytes(100), dport=53, tags=[(0x8100, 7)]),
                            "mpls": bench.frame(4, bytes(100), dport=53, labels=[(99, 9)])}.items():
            ours, _, empty = race(bench, "foreign", [frame])
            results[name] = spread([a - b for a, b in zip(ours, empty)])
    return {"other_traffic_extra_ns": results}


def pin_receiver(end, cpu):
    """Give the end's receive processing a thread of its own, on this CPU."""
    end.ns.sysfs(f"{end.dev}/threaded", 1)
    threads = []
    for path in glob.glob("/proc/[0-9]*/comm"):
        try:
            with open(path) as file:
                if file.read().startswith(f"napi/{end.dev}-"):
                    threads.append(int(path.split("/")[2]))
        except OSError:
            continue
    eq(len(threads), 1, f"NAPI threads of {end.dev}")
    os.sched_setaffinity(threads[0], [cpu])


def over_veth(xdp, load):
    """Replies per CPU-second of the reflector's core, and of the whole machine."""
    sender, reflector = sorted(os.sched_getaffinity(0))[:2]
    link = Link(Netns("a"), Netns("b", forwarding=True))
    for end in link.a, link.b:
        # A NAPI thread is known only by the name of its device.
        name = f"v{os.urandom(2).hex()}"
        end.ns.ip(f"link set {end.dev} down", f"link set {end.dev} name {name}")
        end.dev = name
    for end, other in (link.a, link.b), (link.b, link.a):
        end.ns.ip(f"link set {end.dev} up", f"addr add {end.ip6}/64 dev {end.dev} nodad",
                  f"neigh replace {other.ip6} dev {end.dev} lladdr {other.ns.mac(other.dev)}")
        # Each packet then takes the other end's queue by itself, as on a wire.
        end.ns.run(f"ethtool -K {end.dev} tso off tx-udp-segmentation off gro on")

    if xdp:
        Agent(link.b.ns, f"interface {link.b.dev} xdp native\ndiscriminator {DISCR}\n"
              f"allow {link.a.ip6}\n")
    else:
        link.b.ns.spawn(["taskset", "-c", reflector, program("socket_mirror")]).wait_for("ready")
    flooder = link.a.ns.spawn(["taskset", "-c", sender, program("flooder"), link.a.dev,
                               link.b.ip6, DISCR, size(2, 1), load])
    flooder.wait_for("ready")
    pin_receiver(link.a, sender)
    pin_receiver(link.b, reflector)

    core, machine = busy_seconds(reflector), busy_seconds()
    flooder.signal(signal.SIGUSR1)
    flooder.wait()
    core, machine = busy_seconds(reflector) - core, busy_seconds() - machine
    replies = int(flooder.output().split()[-1])
    if not replies:
        raise Failure("no probe was answered")
    return replies / core / 1e6, replies / machine / 1e6


def veth():
    results = {}
    for load in "flood", "paced", "looped":
        samples = {True: [], False: []}
        for xdp in [True, False] * size(5, 1):
            with trial(f"{load} over veth, {'XDP' if xdp else 'socket'}"):
                samples[xdp].append(over_veth(xdp, load))
        results[load] = {
            scope: {"xdp": spread(ours), "socket": spread(theirs), "ratio": ratios(ours, theirs)}
            for scope, ours, theirs in zip(("reflector_core", "whole_machine"),
                                           zip(*samples[True]), zip(*samples[False]))}
    return {"million_replies_per_cpu_second": results}


if __name__ == "__main__":
    main(plain, varied, foreign, veth)
