#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Junk and forged packets, on every port of ours.

    sbfdd  a  eth0 ------------ eth0  b  peers, and the flood

One forged packet that was believed would take a session Down.
"""

import os

from lib import Agent, Link, Netns, bfd, case, eq, log, main, wait_until
from lib.duo import PATIENT, Duo
from lib.family import MS, Events, Family
from lib.guest import KernelLog, need_guest
from lib.inet import datagram
from lib.scripted import DISCARDS, Injector
from lib.stress import flood

COUNT = 3000
DISCR = 456
KEYS = {"type": "keyed-sha1", "key": [{"id": 1, "secret": b"secret"}]}
ROUTED = {4: "172.16.0.0", 6: "2001:db8:f::"}


def footprint(agent):
    """Its descriptors, its lines of log, and what it has allocated in KiB."""
    with open(f"/proc/{agent.process.pid}/status") as status:
        memory = next(int(line.split()[1]) for line in status if line.startswith("VmData"))
    return len(os.listdir(f"/proc/{agent.process.pid}/fd")), agent.log(), memory


def wait_logged(agent, count):
    wait_until(lambda: agent.log().count("-> up") == count, "the agent to log each Up")


@case(xdp=("generic", None))
def nothing_falls_or_grows(xdp):
    need_guest()
    link = Link(Netns("a", forwarding=True), Netns("b"))
    a, b = link.a, link.b
    a.ns.ip(f"route add {ROUTED[4]}/16 via {b.ip4}", f"route add {ROUTED[6]}/64 via {b.ip6}")
    agent = Agent(a.ns, (f"interface eth0 xdp {xdp}\n" if xdp else "") +
                  f"discriminator {DISCR}\nreflector rate-limit 100\n")
    Agent(b.ns, f"discriminator {DISCR}\n")
    module, near, far = Family(a.ns), {}, []
    for family in 4, 6:
        plain = Duo.over(link, family, {**PATIENT, "echo_rx": 100 * MS})
        signed = Duo(a.ns, {"type": "multihop", "peer": b.addr[family], "auth": KEYS},
                     b.ns, {"type": "multihop", "peer": a.addr[family], "auth": KEYS}, PATIENT)
        initiator = module.add(type="sbfd", peer=b.addr[family], target=DISCR, params=PATIENT)
        near[family] = [plain.a, signed.a, initiator]
        far += [plain.b, signed.b]
    sessions = near[4] + near[6] + far
    for session in sessions:
        session.wait(state="up")
    wait_logged(agent, 6)
    events, kernel, before = Events(a.ns), KernelLog(), footprint(agent)

    for family in 4, 6:
        to, peer, ids = a.addr[family], b.addr[family], [s.id for s in near[family]]
        # On the link, as the peer, and with all but one bit of each discriminator
        b.ns.run(flood(COUNT, to, peer, [known ^ 1 << 31 for known in ids]))
        # From afar, as the peer, and knowing the discriminators
        b.ns.run(flood(COUNT, to, peer, [0, *ids], ttl=254))
        # From many strangers, whom the reflector answers
        b.ns.run(flood(COUNT, to, ROUTED[family], [0, DISCR], varied=2))

    for session in sessions:
        session.wait_more("rx-packets", 1)
        session.never_fell()
    info, stats, after = module.info(), agent.stats(), footprint(agent)
    log(f"{info}\n{stats}\n{before} {after}")
    assert all(info[reason] for reason in DISCARDS), "the flood missed a check"
    assert stats["xdp" if xdp else "slow-path"]["replies"] > 100
    eq((events.all(), info["sessions"], kernel.lines()), ([], 6, []))
    eq(after[:2], before[:2], "the agent's descriptors and log")
    assert after[2] < before[2] + 256, "the agent grew"


@case
def replies_fill_the_neighbour_table():
    """Probes from addresses on the link that nobody has make the kernel ask."""
    need_guest()
    link = Link(Netns("a"), Netns("b"))
    a, b = link.a, link.b
    agent = Agent(a.ns, f"discriminator {DISCR}\n")
    duos = [Duo.over(link, 6, PATIENT).up(), Duo.multihop(a, b, 6, PATIENT).up()]
    # Keeps what is asked for in the table, however slow the flood is.
    a.ns.sysctl("net.ipv6.neigh.eth0.retrans_time_ms", 60000)
    wait_logged(agent, 2)
    kernel, before = KernelLog(), agent.log()

    def overflow():
        b.ns.run(flood(5 * COUNT, a.ip6, "2001:db8:1::1:0:0", [DISCR], varied=4))
        return any("neighbor table overflow" in line for line in kernel.lines())

    errors = [duo.a.count("tx-errors") for duo in duos]
    wait_until(overflow, "the table to overflow", timeout=120)
    for duo in duos:
        duo.never_fell()
    eq(([duo.a.count("tx-errors") for duo in duos], agent.log()), (errors, before))
    # The table is the whole machine's.
    a.ns.ip("link del eth0")


@case
def replies_that_cannot_leave_hold_up_no_others():
    """A reply counts against its socket while it waits for a neighbour."""
    link = Link(Netns("a"), Netns("b"))
    a, b = link.a, link.b
    agent = Agent(a.ns, f"discriminator {DISCR}\n")
    a.ns.sysctl("net.ipv4.neigh.eth0.retrans_time_ms", 60000)
    probe, wire, honest = bytes(bfd.probe(DISCR)), Injector(link), b.ns.udp(b.ip4)
    forged = [datagram(f"10.0.0.{host}", a.ip4, probe, bfd.SBFD_PORT) for host in range(10, 250)]
    for _ in range(60):
        for packet in forged:
            wire.send(packet)
        honest.sendto(probe, (a.ip4, bfd.SBFD_PORT))
        honest.recv(99)
    eq(agent.stats()["slow-path"]["send-errors"], 0)


main()
