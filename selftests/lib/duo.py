# SPDX-License-Identifier: GPL-2.0
"""A session with the module at both ends."""

from .family import MS, SECOND, Family

# A Detection Time of 4 s, which outlasts the stalls of a busy guest.
STEADY = {"tx": 100 * MS, "rx": 100 * MS, "multiplier": 40}
# One of minutes: what goes Down with this did not time out.
PATIENT = {"tx": 100 * MS, "rx": SECOND, "multiplier": 255}


class Duo:
    """Sessions a and b, from a namespace and the attributes of each."""

    def __init__(self, a_ns, a, b_ns, b, params=STEADY):
        self.a = Family(a_ns).add(params=params, **a)
        self.b = Family(b_ns).add(params=params, **b)

    @classmethod
    def over(cls, link, family=4, params=STEADY, dev=None):
        """Single-hop. The family may also be "link-local"."""
        def towards(end):
            return {"peer": end.addr.get(family, end.link_local), "ifname": dev or end.dev}
        return cls(link.a.ns, towards(link.b), link.b.ns, towards(link.a), params)

    @classmethod
    def multihop(cls, a, b, family=4, params=STEADY, **more):
        def between(near, far):
            return {"type": "multihop", "local": near.addr[family], "peer": far.addr[family]}
        return cls(a.ns, {**between(a, b), **more}, b.ns, between(b, a), params)

    def wait(self, **fields):
        for session in self.a, self.b:
            session.wait(**fields)
        return self

    def up(self):
        """Wait for Up, and for both to hear from the other again."""
        self.wait(state="up")
        for session in self.a, self.b:
            session.wait_more("rx-packets", 2)
        return self

    def never_fell(self):
        """Packets flow both ways now, and it has been Up all along."""
        self.up()
        self.a.never_fell()
        self.b.never_fell()
