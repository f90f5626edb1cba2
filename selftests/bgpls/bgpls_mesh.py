#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The mesh, end to end: three agents on one bridge, each a neighbour of the rest.

    r1 10.0.0.1 ---+
    r2 10.0.0.2 ---+--- br0
    r3 10.0.0.3 ---+
"""

import signal
import time

from lib import Agent, Link, Netns, case, eq, holds, main, need_module
from lib.bgp import announce, node, node_tlvs, wait_equal
from lib.speaker import LINE, connect

HOSTS = 1, 2, 3
MESH = "mesh 10.0.0.0/24 tx 300ms multiplier 10"
DETECTION = 3


def config(host):
    return (f"discriminator {100 + host}\nbgp-ls node name r{host}\n{MESH}\n" +
            "".join(f"bgp-ls neighbor 10.0.0.{other} remote-as 65000 "
                    f"local-as 65000 router-id 10.0.0.{host} connect-retry 2s\n"
                    for other in HOSTS if other != host) +
            "interface eth0\n")


def sessions(agent, *keys):
    return {s["peer"]: tuple(s[key] for key in keys) for s in agent.sessions()}


def mesh(agent, key):
    return {m.get("name"): m[key] for m in agent.json("mesh show")}


@case
def three_agents():
    need_module()
    switch = Netns("sw")
    # Without forwarding XDP can look up no route, and only the agent answers.
    spaces = [Netns(f"r{host}", forwarding=True) for host in HOSTS]
    switch.ip("link add br0 up type bridge", *(
        f"link add p{host} up master br0 type veth peer name eth0 netns {ns}"
        for host, ns in zip(HOSTS, spaces)))
    for host, ns in zip(HOSTS, spaces):
        ns.ip(f"addr add 10.0.0.{host}/24 dev eth0", "link set eth0 up")
    agents = [Agent(ns, config(host)) for host, ns in zip(HOSTS, spaces)]
    r1, r2, r3 = agents
    for host, agent in zip(HOSTS, agents):
        wait_equal(lambda: sessions(agent, "state", "target"),
                   {f"10.0.0.{other}": ("up", 100 + other)
                    for other in HOSTS if other != host}, timeout=90)

    # The others lose their BGP session, and r1 all that it knew.
    start = time.monotonic()
    for number, pause in (signal.SIGTERM, DETECTION + 1), (signal.SIGKILL, 0):
        r1.stop(number)
        wait_equal(lambda: mesh(r2, "stale"), {"r1": True, "r3": False})
        holds(lambda: mesh(r2, "state")["r1"] == "up", pause, interval=1)
        r1.start()
        wait_equal(lambda: mesh(r1, "stale"), {"r2": False, "r3": False}, 90)
        wait_equal(lambda: mesh(r2, "stale"), {"r1": False, "r3": False})
    # Counters would not do: they start afresh if a session is made again.
    elapsed_us = (time.monotonic() - start) * 1e6
    for agent in agents:
        eq([s.get("uptime-us", 0) >= elapsed_us
            for s in agent.json("session show detail")], [True, True],
           "sessions that were Up throughout")

    switch.ip("link set p3 nomaster")
    for agent, other in (r1, "r2"), (r2, "r1"):
        wait_equal(lambda: mesh(agent, "state"), {other: "up", "r3": "down"})
        agent.process.wait_for('node "r3" at 10.0.0.3: up -> down')
        eq(agent.log().count("mesh: node \"r3\" at 10.0.0.3: up -> down"), 1)
        eq(agent.session(state="up")["down-count"], 0)
    switch.ip("link set p3 master br0")
    wait_equal(lambda: mesh(r1, "state"), {"r2": "up", "r3": "up"})


@case
def names_stay_text_in_the_log():
    need_module()
    net = Link(Netns("a"), Netns("b"))
    Agent(net.b.ns, "discriminator 2")
    agent = Agent(net.a.ns, f"{LINE} passive\n{MESH}\n")
    connect(net).establish(hold=0).send(
        announce(node("10.0.0.2"), node_tlvs(2, name=b'a"%n\x1b[2J\nz')))
    agent.process.wait_for('mesh: node "a"%n?[2J?z" at 10.0.0.2: down -> up')


@case
def claims():
    """What becomes of the kernel's sessions as nodes and lines come and go."""
    need_module()
    net = Link(Netns("a"), Netns("b"))
    line = f"{LINE} passive\n"
    agent = Agent(net.a.ns, f"{line}{MESH}\n")
    peer = connect(net).establish(hold=0)

    def targets():
        return sorted(s["target"] for s in agent.sessions())

    peer.send(*(announce(node(f"10.0.0.{i}"), node_tlvs(i)) for i in (5, 6, 7)))
    wait_equal(targets, [5, 6, 7])
    peer.send(announce(node("10.0.0.5"), node_tlvs(55)),
              announce(node("10.0.0.6"), b""))
    wait_equal(targets, [7, 55])

    # New timers keep the session, and one that was deleted comes back.
    monitor = agent.monitor()
    agent.reload(f"{line}mesh 10.0.0.0/24 multiplier 7\n")
    wait_equal(lambda: [s["params"]["multiplier"]
                        for s in agent.json("session show detail")], [7, 7])
    agent.ctl("session del peer 10.0.0.7 sbfd 7 owner mesh")
    monitor.expect(event="del", peer="10.0.0.7")
    monitor.expect(event="new", peer="10.0.0.7")
    eq(len(monitor.events(event="del")), 1, "sessions ended")
    wait_equal(targets, [7, 55])

    # With no neighbour to hear from, a new agent keeps them for the stale time.
    before = sessions(agent, "local-discriminator")
    agent.stop()
    agent.start()
    holds(lambda: sessions(agent, "local-discriminator") == before, 1)
    agent.reload(f"{line}mesh 10.0.0.7 stale-time 0\nmesh 10.0.0.0/24\n")
    wait_equal(targets, [55])

    agent.stop()
    with open(agent.config, "w"):
        pass
    agent.start()
    wait_equal(targets, [])


main()
