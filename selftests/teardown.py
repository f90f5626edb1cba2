#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What goes away under running sessions. These cases need the whole machine.

    module  a ------------ b  module, or a scripted peer

scripts/vm fails the run if the kernel reports a leaked device or a bad access.
"""

import os
import signal
import time

from lib import Agent, Link, Netns, Process, Skip, bfd, case, defer, eq, main, run, wait_until
from lib.duo import STEADY, Duo
from lib.family import MS, SECOND, Events, Family, Session, module_reloaded, spec
from lib.scripted import PEER_DISC, Wire, expired, has
from lib.system import write

ECHO = {**STEADY, "echo_tx": 100 * MS, "echo_rx": 100 * MS}


def reloader():
    """A function that loads the module again; it is called at the end too."""
    if "SBFD_KO" not in os.environ:
        raise Skip("SBFD_KO does not name the module's file; use scripts/vm")
    spec()

    def load():
        if not os.path.isdir("/sys/module/sbfd"):
            run(["insmod", os.environ["SBFD_KO"]])
            module_reloaded()
    defer(load)
    return load


def busy_link(a, subnet, vrf=None):
    """Every kind of session, over a new link from a."""
    link = Link(a, Netns("b"), subnet)
    where = {"vrf": vrf} if vrf else {}
    if vrf:
        a.sysctl("net.ipv6.conf.all.keep_addr_on_down", 1)
        a.ip(f"link add {vrf} up type vrf table 10", f"link set {link.a.dev} master {vrf}")
    duos = []
    for family in 4, 6:
        duos += [Duo.over(link, family, ECHO), Duo.multihop(link.a, link.b, family, **where)]
        duos[-1].a.family.add(type="sbfd", peer=link.b.addr[family], target=1, bound=True, **where)
    return link, duos


@case
def link_vrf_namespace_module():
    """Field case 18."""
    load = reloader()
    a = Netns("a")
    (_, first), (_, second), (last, third) = (
        busy_link(a, 0), busy_link(a, 1, "red"), busy_link(a, 2))
    for duo in first + second + third:
        duo.wait(state="up")

    # Each of these returns only when the last reference to the device is gone.
    a.ip("link del eth0", "link del red")
    first[0].wait(state="down", diag="path-down")
    second[1].wait(state="down")
    third[1].never_fell()

    for duo in first + second + third:
        duo.a.family.sock.close()
    a.delete()
    third[0].b.wait(state="down", ifindex=None)
    eq([link["ifname"] for link in last.b.ns.ip_json("link show")], ["lo"])

    run("rmmod sbfd")
    load()
    eq(Family(last.b.ns).dump(), [])


@case
def unloading_says_admin_down():
    load = reloader()
    wires = [Wire(family, tx=600 * SECOND) for family in (4, 6)]
    for w in wires:
        w.peer.sync(state=bfd.INIT, your_disc=w.session.id)
        w.family.add(peer=w.theirs, owner="daemon", bound=True)
    Events(wires[0].link.a.ns)
    run("rmmod sbfd")
    for w in wires:
        has(w.peer.expect(state=bfd.ADMIN_DOWN), diag=bfd.DIAG_ADMIN_DOWN, your_disc=PEER_DISC,
            ttl=255)
        w.link.a.ns.udp(w.ours, bfd.PORT)

    # A socket that had claims closes under another module than took them.
    load()
    wires[0].family.sock.close()
    eq(Wire().up().session["state"], "up")


@case
def agent_stopped_and_every_cpu_busy():
    """Field case 10."""
    link = Link(Netns("a"), Netns("b"))
    far = Family(link.b.ns).add(peer=link.a.ip4, params=STEADY)
    agent = Agent(link.a.ns, f"session peer {link.b.ip4} tx 100ms rx 100ms multiplier 40\n")
    near = Session(Family(link.a.ns), agent.wait_state("up")["local-discriminator"])
    wait_until(lambda: near["detect-time"] == 4 * SECOND, "the timers to be agreed")

    agent.process.signal(signal.SIGSTOP)
    for _ in range(2 * os.cpu_count()):
        Process(["sh", "-c", "while :; do :; done"])
    time.sleep(10)
    near.never_fell()
    far.never_fell()
    link.cut(link.b)
    expired(near, 4 * SECOND)


@case
def real_time_tasks_on_every_cpu():
    """Before Linux 6.5 they can starve ksoftirqd, and with it all softirqs."""
    link = Link(Netns("a"), Netns("b"))
    # Enough of them that a round of softirqs overruns, and so wakes ksoftirqd
    near, far = Family(link.a.ns), Family(link.b.ns)
    link.a.ns.ip("route add local 10.1.0.0/24 dev lo", f"route add 10.2.0.0/24 via {link.b.ip4}")
    link.b.ns.ip("route add local 10.2.0.0/24 dev lo", f"route add 10.1.0.0/24 via {link.a.ip4}")
    ends = [family.add(type="multihop", local=f"10.{ours}.0.{n}", peer=f"10.{theirs}.0.{n}",
                       params={"tx": 50 * MS, "rx": 50 * MS, "multiplier": 80})
            for n in range(1, 51) for family, ours, theirs in ((near, 1, 2), (far, 2, 1))]
    for session in ends:
        wait_until(lambda: session["detect-time"] == 4 * SECOND, "the timers to be agreed")

    throttle = "/proc/sys/kernel/sched_rt_runtime_us"
    with open(throttle) as file:
        defer(write, throttle, file.read())
    write(throttle, "-1")
    run("stress-ng --cpu 0 --sched fifo --sched-prio 50 --timeout 10 --temp-path /var/tmp")
    for session in ends:
        session.never_fell()
        # Two ends that stall together excuse each other; a real peer would not.
        gap = session["stats"]["max-gap"] / 1000
        assert gap < 4 * SECOND, f"a silence of {gap} us"


main()
