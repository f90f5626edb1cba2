#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The XDP program beside the module, and before each kernel's verifier.

    a  v70 -- eth0 ------------ eth0 -- bond0 -- br0 -- v70  b
    sbfdd                       XDP                      sbfdd
"""

import signal

from lib import Agent, Capture, bfd, case, eq, holds, main, need, wait_until
from lib.guest import Module
from lib.reflect import BEYOND, LSP_END, Bench, addressed, subnet


@case
def probes():
    b = Bench()
    for family in 4, 6:
        b.answered(b.frame(family))
        b.answered(b.frame(family, bytes(bfd.probe(456)) + b"padding"))
        b.answered(b.frame(family, dst=LSP_END[family], labels=[(0, 9)]))
        b.answered(b.frame(family, dst=BEYOND[family], ttl=1))
        b.discarded(b.frame(family, src="203.0.113.9" if family == 4 else
                            "2001:db8:9::9"), "martian")
        b.b.ns.ip(f"neigh del {b.a.addr[family]} dev eth0")
        b.answered(b.frame(family, dst=BEYOND[family], ttl=1), "slow-path")


@case
def sessions():
    need("ethtool")
    module = Module()
    b = Bench(None, start=False)
    b.a.ns.run("ethtool -K eth0 txvlan off")
    b.a.ns.ip("link add v70 link eth0 type vlan id 70", *addressed("v70", 70, 1))
    b.b.ns.ip("link add bond0 type bond mode active-backup",
              "addr flush dev eth0", "link set eth0 down",
              "link set eth0 master bond0", "link add br0 up type bridge",
              "link set bond0 master br0 up",
              "link add v70 link br0 type vlan id 70", *addressed("v70", 70))

    def config(host):
        return "".join(f"session peer {peer} dev v70 tx 100ms rx 100ms "
                       "multiplier 100\n" for peer in subnet(70, host).values())

    Agent(b.a.ns, config(2))
    agent = Agent(b.b.ns, "interface eth0 xdp native\n" + config(1))

    def consumed():
        return [session["counters"]["rx-xdp"] for session in agent.sessions()]

    def wait_consuming():
        agent.wait_state("up", 2)
        before = consumed()
        wait_until(lambda: all(now > then + 3 for now, then in
                               zip(consumed(), before)), "XDP to consume")

    wait_consuming()
    agent.ctl("capture on")
    Capture(b.b.ns, "v70").wait(4, dport=bfd.PORT, outgoing=False)
    before = consumed()
    holds(lambda: consumed() == before, 0.5, "XDP to consume nothing")

    agent.stop(signal.SIGKILL)
    agent.start()
    wait_consuming()
    eq([session["down-count"] for session in agent.sessions()], [0, 0])

    module.unload()
    module.load()
    wait_consuming()


main()
