# SPDX-License-Identifier: GPL-2.0
"""sbfd, BIRD and FRR behind one interface, running the same sessions.

    a  eth0 ----------------- eth0  b
       10.2.0.0/15            10.4.0.0/15

Every address of its prefix is local to each end, and the nth multihop session
runs between the nth addresses. A session to b's address on the link is single-hop.
"""

import ipaddress

from lib import Agent, Bird, Frr, Link, Netns, wait_until

from .report import program

NEAR = ipaddress.ip_network("10.2.0.0/15")
FAR = ipaddress.ip_network("10.4.0.0/15")


def network():
    link = Link(Netns("a"), Netns("b"))
    for end, other, ours, theirs in (link.a, link.b, NEAR, FAR), (link.b, link.a, FAR, NEAR):
        end.ns.ip(f"route add local {ours} dev lo",
                  f"route add {theirs} via {other.ip4}",
                  f"neigh replace {other.ip4} dev {end.dev} "
                  f"lladdr {other.ns.mac(other.dev)}")
    return link


def sessions(count, interval_us, far=False):
    """(local, peer, interval) for the near end, or for the far one."""
    ours, theirs = (FAR, NEAR) if far else (NEAR, FAR)
    return [(str(ours[n]), str(theirs[n]), interval_us) for n in range(1, count + 1)]


def packets_sent(link):
    """By both ends."""
    total = 0
    for end in link.a, link.b:
        with end.ns, open("/proc/thread-self/net/dev") as file:
            total += sum(int(line.split(":")[1].split()[9]) for line in file
                         if line.split(":")[0].strip() == end.dev)
    return total


def _is_multihop(peer):
    return not peer.startswith("10.0.")


def _kind(peer, direct="dev"):
    return "multihop" if _is_multihop(peer) else f"{direct} eth0"


class Engine:
    """Subclasses give states(): {peer: (is Up, what changes at each flap)}."""

    def wait_up(self, count, timeout=180):
        wait_until(lambda: self.up() >= count, f"{count} sessions of {self.name}",
                   timeout, interval=1)

    def up(self):
        return sum(up for up, _ in self.states().values())


class Sbfd(Engine):
    name = "sbfd"
    config = None

    def __init__(self, end, wanted):
        self.agent = Agent(end.ns, self.config or "", start=bool(self.config))
        self.add(wanted)

    def add(self, wanted):
        self.agent.ctl("batch", timeout=900, input="".join(
            f"session replace peer {peer} local {local} {_kind(peer)} tx {us}us rx {us}us\n"
            for local, peer, us in wanted))

    def states(self):
        return {s["peer"]: (s["state"] == "up", s["down-count"])
                for s in self.agent.json("session show", timeout=900)}


class SbfdXdp(Sbfd):
    name = "sbfd-xdp"
    config = "interface eth0 xdp native\n"


class BirdBfd(Engine):
    name = "bird"

    def __init__(self, end, wanted):
        # BIRD has one interval for multihop sessions, and one for each interface.
        intervals = {"multihop" if _is_multihop(peer) else 'interface "eth0"': us
                     for _, peer, us in wanted}
        lines = [f"{scope} {{ interval {us} us; multiplier 3; }};"
                 for scope, us in intervals.items()]
        lines += [f"neighbor {peer} " +
                  (f"local {local} multihop;" if _is_multihop(peer) else 'dev "eth0";')
                  for local, peer, _ in wanted]
        self.bird = Bird(end.ns, 'timeformat protocol "%T";\n'
                         "protocol bfd {\n" + "\n".join(lines) + "\n}\n")

    def states(self):
        return {peer: (s["state"] == "up", s["since"])
                for peer, s in self.bird.bfd_sessions().items()}


class FrrBfd(Engine):
    """Its shortest interval is 10 ms."""

    name = "frr"

    def __init__(self, end, wanted):
        self.frr = Frr(end.ns, bfdd="bfd\n" + "".join(
            f" peer {peer} {_kind(peer, 'interface')} local-address {local}\n"
            f"  transmit-interval {us // 1000}\n  receive-interval {us // 1000}\n"
            for local, peer, us in wanted))

    def states(self):
        counters = self.frr.json("bfdd", "show bfd peers counters")
        status = self.frr.bfd_sessions()
        return {s["peer"]: (status[s["peer"]]["status"] == "up", s["session-down"])
                for s in counters}


def pair(engine, count, interval_us):
    """An engine at both ends of a new network; returns the link and the near one."""
    link = network()
    engine(link.b, sessions(count, interval_us, far=True))
    return link, engine(link.a, sessions(count, interval_us))


def neighbours(count, interval_us):
    """Like pair(), for the module with single-hop sessions, up to 254"""
    link = Link(Netns("a"), Netns("b"))
    for end, other, ours, theirs in (link.b, link.a, 22, 21), (link.a, link.b, 21, 22):
        wanted = [(f"10.0.{ours}.{n}", f"10.0.{theirs}.{n}", interval_us)
                  for n in range(1, count + 1)]
        mac = other.ns.mac("eth0")
        end.ns.ip(f"route add 10.0.{theirs}.0/24 dev eth0",
                  *(f"addr add {local} dev eth0\nneigh replace {peer} lladdr {mac} dev eth0"
                    for local, peer, _ in wanted))
        near = Sbfd(end, wanted)
    return link, near


def cutter(link, interval_us, cuts):
    """The command that cuts the session of cut_session(), from the far end."""
    return [program("cutter"), link.b.ip4, link.a.ip4, interval_us, cuts]


def cut_session(link, interval_us):
    return [(link.a.ip4, link.b.ip4, interval_us)]
