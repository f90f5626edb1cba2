# SPDX-License-Identifier: GPL-2.0
"""An agent that speaks BGP-LS to the scripted neighbour of bgp.py."""

from . import bgp
from .agent import Agent
from .bgp import Peer
from .net import Link, Netns

US = "local-as 65000 router-id 10.0.0.1"
LINE = f"bgp-ls neighbor 10.0.0.2 remote-as 65000 {US}"


def link():
    made = Link(Netns("a"), Netns("b"))
    made.b.ns.ip("addr add 10.0.0.3/24 dev eth0")
    return made


def connect(net, local="10.0.0.2", **options):
    return Peer.connect(net.b.ns, local, "10.0.0.1", **options)


def session(more=""):
    """An agent with a neighbour that is established; more continues its line."""
    net = link()
    agent = Agent(net.a.ns, f"{LINE} passive {more}\n")
    return net, agent, connect(net).establish()


def advertised(update):
    return bgp.tlvs(update[bgp.LINK_STATE])


def has(text, part):
    assert part in text, f"{part!r} is not in {text!r}"
