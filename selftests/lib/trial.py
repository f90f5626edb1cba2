# SPDX-License-Identifier: GPL-2.0
"""One set-up of the differential suite, with one implementation at its near end.

    a  eth0 ------------ eth0  b
       sbfd, BIRD or FRR       BIRD
"""

import types

from .family import MS, Family
from .guest import need_guest
from .ktap import eq, holds, wait_until
from .net import Link, Netns
from .peers import Bird, Frr

# A Detection Time of 3 s, which outlasts the stalls of a busy guest
INTERVAL_MS, MULTIPLIER = 250, 12


def _end(peer, local=None, dev=None, vrf=None, multihop=False):
    return types.SimpleNamespace(peer=peer, local=local, dev=dev, vrf=vrf, multihop=multihop)


class _Bird:
    """status() is None unless the first session is Up, and then changes with each flap."""

    def __init__(self, ns, ends):
        timers = f"{{ interval {INTERVAL_MS} ms; multiplier {MULTIPLIER}; }};"
        self.peer = ends[0].peer
        self.bird = Bird(ns, "protocol bfd {" + f'vrf "{ends[0].vrf}";' * bool(ends[0].vrf) +
                         f'debug {{ events }}; interface "*" {timers} multihop {timers}' + "".join(
            f"neighbor {e.peer}" + f' dev "{e.dev}"' * bool(e.dev) +
            f" local {e.local}" * bool(e.local) + " multihop" * e.multihop + ";"
            for e in ends) + "}")

    def status(self):
        if self.bird.bfd_state(self.peer) != "up":
            return None
        return self.bird.process.output().count(f"Session to {self.peer} changed state"),


class _Frr:
    def __init__(self, ns, ends):
        self.peer = ends[0].peer
        self.frr = Frr(ns, bfdd="bfd\n" + "".join(
            f"peer {e.peer} local-address {e.local} interface {e.dev}\n"
            f"detect-multiplier {MULTIPLIER}\nexit\n" for e in ends))

    def status(self):
        if self.frr.bfd_state(self.peer) != "up":
            return None
        return self.frr.json("bfdd", "show bfd peers counters")[0]["session-down"],


class _Sbfd:
    def __init__(self, ns, ends):
        module = Family(ns)
        params = {"tx": INTERVAL_MS * MS, "rx": INTERVAL_MS * MS, "multiplier": MULTIPLIER}
        self.session, *_ = [module.add(
            type="multihop" if e.multihop else "single-hop", peer=e.peer, params=params,
            **{name: value for name, value in
               (("local", e.local), ("ifname", e.dev), ("vrf", e.vrf)) if value}) for e in ends]

    def status(self):
        now = self.session.get()
        return (now["stats"]["down-count"],) if now["state"] == "up" else None


class Trial:
    def __init__(self, engine):
        need_guest()
        self._engine = {"bird": _Bird, "frr": _Frr, "sbfd": _Sbfd}[engine]
        self._near, self._far = [], []
        self.link = Link(Netns("a"), Netns("b"))
        self.a, self.b = self.link.a, self.link.b

    def near(self, peer, **how):
        self._near.append(_end(peer, **how))

    def far(self, peer, **how):
        self._far.append(_end(peer, **how))

    def between(self, ours, theirs, dev="eth0", far_dev=None, **near):
        """A single-hop session at both ends"""
        self.near(theirs, dev=dev, **near)
        self.far(ours, dev=far_dev or dev or "eth0", local=theirs)
        return self

    def plain(self, family=4, **near):
        return self.between(self.a.addr[family], self.b.addr[family], **near)

    def multihop(self, ours, theirs, **near):
        self.near(theirs, local=ours, multihop=True, **near)
        self.far(ours, local=theirs, multihop=True)
        return self

    def start(self):
        self._ends = _Bird(self.b.ns, self._far), self._engine(self.a.ns, self._near)
        return self

    def _status(self):
        return [end.status() for end in self._ends]

    def up(self):
        """Also after a change that may take it Down for a while"""
        if not hasattr(self, "_ends"):
            self.start()
        self._was = wait_until(lambda: all(now := self._status()) and now, "Up at both ends",
                               interval=0.4)

    def down(self):
        wait_until(lambda: not any(self._status()), "Down at both ends", interval=0.4)

    def stays_up(self):
        if not hasattr(self, "_was"):
            self.up()
        holds(lambda: self._ends[1].status(), INTERVAL_MS * MULTIPLIER / 1000 + 1, "Up", 2)
        eq(self._status(), self._was, "the history of the far end, and of the near")
