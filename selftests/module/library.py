#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""libsbfd, through its example client and "sbfdctl monitor".

    a  eth0 ------------ eth0  b
       10.0.0.1      10.0.0.2
"""

import json
import os
import signal

from lib import (TOP, Agent, Link, Netns, Skip, case, defer, eq, main,
                 need_module, run, wait_until)

EXAMPLE = f"{TOP}/build/examples/watch-peer 10.0.0.2 eth0"
PEER = "session add peer 10.0.0.1 multiplier 30"


def setup():
    need_module()
    link = Link(Netns("a"), Netns("b"))
    return link, Agent(link.a.ns, start=False), Agent(link.b.ns, start=False)


@case
def the_example():
    link, a, b = setup()
    client = link.a.ns.spawn(EXAMPLE)
    b.ctl(PEER)
    client.wait_for("up\n")
    eq([(c["owner"], c["bound"]) for c in a.session()["claims"]],
       [("example", True)])
    b.ctl("session set peer 10.0.0.1 admin-down")
    client.wait_for("down, administratively\n")
    client.stop(signal.SIGKILL)
    wait_until(lambda: not a.sessions(), "the bound claim to end")


@case
def the_module_comes_and_goes():
    link, a, b = setup()
    module = os.environ.get("SBFD_KO")
    if not module:
        raise Skip("SBFD_KO does not name the module to load again")
    defer(lambda: os.path.isdir("/sys/module/sbfd") or run(["insmod", module]))

    run("rmmod sbfd")
    agent = Agent(link.a.ns, "session peer 10.0.0.3\n")
    client = link.a.ns.spawn(EXAMPLE)
    client.wait_for("waiting for the module")
    monitor = a.monitor()
    assert monitor.events(event="gone")

    def owners():
        return sorted(s["owners"] for s in a.sessions())

    run(["insmod", module])
    monitor.expect(event="ready")
    wait_until(lambda: owners() == [["config"], ["example"]], "the claims")
    wait_until(lambda: len(monitor.events(event="new")) == 2, "their events")

    # These two learn of the loss only when the module is back.
    for process in agent.process, client:
        process.signal(signal.SIGSTOP)
    run("rmmod sbfd")
    monitor.expect(event="gone")
    monitor.expect(event="synced")
    eq(len(monitor.events(event="del")), 2)
    run(["insmod", module])
    for process in agent.process, client:
        process.signal(signal.SIGCONT)
    wait_until(lambda: owners() == [["config"], ["example"]], "the claims")
    b.ctl(PEER)
    client.wait_for("up\n")
    monitor.expect(peer="10.0.0.2", state="up")


class Subscriber:
    """What a daemon would believe, from the events alone."""

    def __init__(self, ns):
        # Without the capability, the socket's buffer stays small.
        self.process = ns.spawn("setpriv --bounding-set -net_admin "
                                "sbfdctl -j monitor all")
        self.states, self.kinds, self.read = {}, [], 0

    def beliefs(self):
        lines = self.process.output().split("\n")[self.read:-1]
        self.read += len(lines)
        for event in map(json.loads, lines):
            self.kinds.append(event["event"])
            if "local" not in event:
                continue
            eq(event.get("old-state"), self.states.pop(event["local"], None),
               "the state before an event")
            if event["event"] != "del":
                self.states[event["local"]] = event["state"]
        return self.states


@case
def overrun():
    """Field case 17"""
    link, a, b = setup()
    link.a.ns.ip("route add local 10.1.0.0/16 dev lo")
    link.b.ns.ip("route add 10.1.0.0/16 via 10.0.0.1")
    addresses = [f"10.1.{i // 250}.{i % 250 + 1}" for i in range(1010)]
    first, added = addresses[:1000], addresses[1000:]
    deleted, held = first[-10:], first[-20:-10]

    def at_a(verb, some, options=""):
        a.ctl("batch", input="".join(
            f"session {verb} peer 10.0.0.2 local {address} multihop "
            f"{options}\n" for address in some))

    def at_b(verb, options):
        b.ctl("batch", input="".join(
            f"session {verb} peer {address} local 10.0.0.2 multihop "
            f"{options}\n" for address in first))

    def kernel_has(**want):
        def check():
            stats = a.stats()["module"]
            return all(stats[state] == n for state, n in want.items())
        wait_until(check, want, timeout=120, interval=0.5)

    slow = "tx 2s rx 2s multiplier 100"
    at_a("add", first, slow)
    at_b("add", slow)
    kernel_has(up=1000)
    subscriber = Subscriber(link.a.ns)
    wait_until(lambda: subscriber.beliefs() == dict.fromkeys(first, "up"),
               "the first dump", timeout=120)

    subscriber.process.signal(signal.SIGSTOP)
    at_b("set", "admin-down")
    kernel_has(down=1000)
    at_b("set", "admin-down off")
    at_a("del", deleted)
    at_a("set", held, "admin-down")
    at_a("add", added)
    kernel_has(up=980)
    subscriber.process.signal(signal.SIGCONT)

    truth = {s["local"]: s["state"] for s in a.sessions()}
    eq(truth.keys(), set(addresses) - set(deleted))
    wait_until(lambda: subscriber.beliefs() == truth and
               subscriber.kinds[-1] == "synced", "agreement", timeout=120)
    assert "overrun" in subscriber.kinds

    at_a("del", added)
    wait_until(lambda: len(subscriber.beliefs()) == 990, "events to go on")


main()
