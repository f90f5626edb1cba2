# SPDX-License-Identifier: GPL-2.0
"""An agent as FRR's data plane.

    a: bfdd (stock or scripted) -- sbfdd  eth0 -------- eth0  b
"""

from . import dplane
from .agent import Agent, need_module
from .dplane import Bfdd, session
from .ktap import log, wait_until
from .net import Link, Netns

TIMERS = "tx 100ms rx 100ms multiplier 50"


class Setup:
    """An agent for FRR at a, with the far end still to be started at b."""

    def __init__(self, options="", kind=Agent):
        need_module()
        self.link = Link(Netns("a"), Netns("b", forwarding=True))
        self.a, self.b = self.link.a, self.link.b
        self.path = dplane.socket_path()
        self.agent = kind(self.a.ns, f"frr {self.path} {options}")

    def far_agent(self, *lines):
        self.far = Agent(self.b.ns, "\n".join(lines))
        return self.far

    def twin(self, vrf, words):
        """A second link with the same addresses, and a peer there. With no VRF, a's route
        to the peer stays on eth0.
        """
        link = Link(self.a.ns, Netns("c"), dev="eth1")
        if vrf:
            self.a.ns.ip(f"link add {vrf} up type vrf table 10", f"link set eth1 master {vrf}")
        else:
            self.a.ns.ip("addr flush dev eth1", f"addr add {self.a.ip4}/32 dev eth1")
        Agent(link.b.ns, f"session peer {self.a.ip4} {words}")
        return link

    def scripted(self):
        """One session, with id 1, that is Up at both ends."""
        self.far_agent(f"session peer {self.a.ip4} {TIMERS}")
        bfdd = Bfdd.connect(self.path)
        bfdd.send(session(1, self.b.ip4, dev="eth0"))
        bfdd.wait_state(1, "up")
        self.far.wait_state("up")
        return bfdd

    def stock(self, **configs):
        return dplane.stock_frr(self.a.ns, self.path, **configs)

    def filtered(self):
        return "sbfd-frr" in self.a.ns.run("nft list tables").stdout

    def wait_stat(self, key, value, timeout=30):
        wait_until(lambda: self.agent.stats()["frr"][key] == value,
                   f"{key} to be {value}", timeout, interval=0.5)


def undisturbed(agent):
    return {(s["state"], s["down-count"]) for s in agent.sessions()} == {("up", 0)}


def wait_shown(frr, address, fields, command="show bfd peers"):
    seen = {}

    def shown():
        seen.update(*(s for s in frr.json("bfdd", command) if s["peer"] == address))
        return fields.items() <= seen.items()

    try:
        wait_until(shown, f"FRR to show {fields}", interval=0.2)
    finally:
        log(seen)
