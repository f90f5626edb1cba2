#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The last release's agent on this module, and this agent on its module.

    sbfdd, XDP  a  eth0 ------------ eth0  b  sbfdd
"""

import os

from lib import TOP, Agent, Link, Netns, Skip, case, defer, eq, main, run, wait_until
from lib.guest import Module

RELEASED = f"{TOP}/build/released/build"
TIMERS = "tx 100ms rx 100ms multiplier 100"


def config(near, far):
    return (f"discriminator 456\nsession peer {far.ip4} {TIMERS}\n"
            f"session peer {far.ip6} local {near.ip6} multihop {TIMERS}\n"
            f"session peer {far.ip4} sbfd 456 {TIMERS}\n")


def consumed_by_xdp(agent):
    agent.wait_state("up", 3)
    before = [s["counters"]["rx-xdp"] for s in agent.sessions()]
    wait_until(lambda: all(s["counters"]["rx-xdp"] > count + 3
                           for s, count in zip(agent.sessions(), before)), "XDP to consume")


@case(module=("this", "released"))
def the_agent_is_upgraded(module):
    if not os.path.isdir(RELEASED):
        raise Skip(f"{RELEASED} is missing; use scripts/test")
    ours = Module()
    if module == "released":
        ours.unload()
        run(f"insmod {RELEASED}/kmod-{os.uname().release}/sbfd.ko")
        defer(ours.unload)
    link = Link(Netns("a", forwarding=True), Netns("b"))
    far = Agent(link.b.ns, config(link.b, link.a))
    agent = Agent(link.a.ns, "interface eth0\n" + config(link.a, link.b), start=False)
    agent.start(f"{RELEASED}/sbfdd")
    agent.ctl("discriminator add 77")
    consumed_by_xdp(agent)
    before = agent.stats()["xdp"]["session-packets"]

    agent.stop()
    agent.start()
    assert agent.stats()["xdp"]["session-packets"] >= before, "the counters were lost"
    consumed_by_xdp(agent)
    eq([d["discriminator"] for d in agent.json("discriminator")], [77, 456])
    eq({(s["state"], s["down-count"]) for end in (agent, far) for s in end.sessions()}, {("up", 0)})
    agent.ctl(f"ping session peer {link.b.ip4} sbfd 456 count 1 timeout 20s")


main()
