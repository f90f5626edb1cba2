# SPDX-License-Identifier: GPL-2.0
"""Four sessions with another implementation: IPv4 and IPv6, near and far.

           eth0 ----------- single-hop ----------- eth0
    sbfd                                                 peer
           eth1 ---- eth1  router  eth2 ---------- eth2
"""

from .agent import Agent, need_module
from .ktap import eq, holds, wait_until
from .net import Link, Netns
from .peers import Bird, Frr

# Unequal, so that negotiation shows. Both detection times are about three
# seconds, which outlasts the stalls of an emulated guest.
OUR_TIMERS = "tx 100ms rx 200ms multiplier 20"
PEER_TX_MS, PEER_RX_MS, PEER_MULTIPLIER = 120, 150, 14
DETECT_US = 200_000 * PEER_MULTIPLIER
PEER_DETECT_S = 0.150 * 20

BIRD_TIMERS = (f"min tx interval {PEER_TX_MS} ms; min rx interval {PEER_RX_MS} ms; "
               f"multiplier {PEER_MULTIPLIER};")
FRR_TIMERS = (f"  transmit-interval {PEER_TX_MS}\n  receive-interval {PEER_RX_MS}\n"
              f"  detect-multiplier {PEER_MULTIPLIER}\n")


class Path:
    """One session's addresses, and its name in our words and in FRR's."""

    def __init__(self, ours, theirs, multihop):
        self.ours, self.theirs, self.multihop = ours, theirs, multihop
        if multihop:
            self.words = f"peer {theirs} local {ours} multihop"
            self.frr = f"peer {ours} multihop local-address {theirs}"
        else:
            self.words = f"peer {theirs} dev eth0"
            self.frr = f"peer {ours} local-address {theirs} interface eth0"


class Lab:
    def __init__(self):
        need_module()
        self.us, self.them = Netns("sbfd"), Netns("peer", forwarding=True)
        router = Netns("router", forwarding=True)
        self.direct = Link(self.us, self.them)
        self.near = Link(self.us, router, 1)
        self.far = Link(router, self.them, 2)

        ours, theirs = self.near.a.addr, self.far.b.addr
        self.us.ip(*(f"route add {theirs[v]} via {self.near.b.addr[v]}" for v in (4, 6)))
        self.them.ip(*(f"route add {ours[v]} via {self.far.a.addr[v]}" for v in (4, 6)))
        self.paths = [Path(self.direct.a.addr[v], self.direct.b.addr[v], False)
                      for v in (4, 6)]
        self.paths += [Path(ours[v], theirs[v], True) for v in (4, 6)]
        self.agent = self.peer = None

    def config(self, xdp=None, extra=""):
        lines = [f"interface {dev} xdp {xdp}" for dev in ("eth0", "eth1") if xdp]
        lines += [f"session {path.words} {OUR_TIMERS} {extra}" for path in self.paths]
        return "\n".join(lines)

    def start_agent(self, xdp=None, extra=""):
        self.agent = Agent(self.us, self.config(xdp, extra))

    def bird_config(self, extra=""):
        neighbors = "".join(
            f"neighbor {path.ours} " +
            (f"local {path.theirs} multihop;" if path.multihop else 'dev "eth0";')
            for path in self.paths)
        return (f'protocol bfd {{ interface "eth0" {{ {BIRD_TIMERS} {extra} }};'
                f"multihop {{ {BIRD_TIMERS} {extra} }}; {neighbors} }}")

    def start_bird(self, extra=""):
        self.peer = Bird(self.them, self.bird_config(extra))

    def start_frr(self, extra=""):
        self.peer = Frr(self.them, bfdd="bfd\n" + "".join(
            f" {path.frr}\n{FRR_TIMERS}{extra}\n exit\n" for path in self.paths))

    def wait_peer(self, state):
        wait_until(lambda: all(self.peer.bfd_state(path.ours) == state for path in self.paths),
                   f"the peer's sessions to be {state}", interval=0.2)

    def wait_all(self, what, condition):
        """Wait for condition(session) to be true of each of our sessions."""
        def reached():
            sessions = self.agent.sessions()
            return len(sessions) == len(self.paths) and all(map(condition, sessions))
        self.agent.wait_until(reached, what)

    def wait_up(self):
        """Up at both ends, with the Poll sequences to the fast timers done."""
        self.wait_all("Up at the negotiated timers", lambda s: (
            s["state"], s["tx-interval-us"], s["detect-time-us"]) ==
            ("up", PEER_RX_MS * 1000, DETECT_US))
        self.wait_peer("up")

    def counters(self):
        return {s["peer"]: s["counters"] for s in self.agent.sessions()}

    def wait_counter(self, name, more):
        """Wait for a counter of each session to rise by so much."""
        before = self.counters()
        self.wait_all(f"{more} more {name}",
                      lambda s: s["counters"][name] >= before[s["peer"]][name] + more)

    def stays_up(self):
        """Long enough for either end to time out, and with no flap so far."""
        holds(lambda: all(self.peer.bfd_state(path.ours) == "up" for path in self.paths),
              PEER_DETECT_S + 0.3, "the peer is Up", interval=0.5)
        eq([(s["state"], s["down-count"]) for s in self.agent.sessions()],
           [("up", 0)] * len(self.paths), "state and down-count")
