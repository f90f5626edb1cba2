#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""S-BFD with FRR, in both directions. FRR has it from 10.3, and only over IPv6.

    a  eth0 ------------------------ eth0  b
       2001:db8:1::1        2001:db8:1::2
       sbfdd                          FRR
"""

from lib import Agent, Frr, Link, Netns, Skip, case, eq, holds, main, need_module, wait_until
from lib.peers import frr_version

DISCR = 456


def link():
    if frr_version() < (10, 7):
        raise Skip("this needs FRR 10.7; use --peers newest")
    need_module()
    return Link(Netns("a", forwarding=True), Netns("b"))


@case(xdp=("native", None))
def frr_initiates(xdp):
    net = link()
    a, b = net.a, net.b
    net.accept_xdp_tx(b)
    agent = Agent(a.ns, f"discriminator {DISCR}\n" + f"interface eth0 xdp {xdp}" * bool(xdp))
    frr = Frr(b.ns, bfdd=f"""bfd
        peer {a.ip6} bfd-mode sbfd-init bfd-name n multihop local-address {b.ip6} \
            remote-discr {DISCR}
        detect-multiplier 10""")

    def wait_frr(state):
        wait_until(lambda: frr.bfd_state(a.ip6) == state, f"FRR to be {state}", interval=0.2)

    wait_frr("up")
    path = "xdp" if xdp else "slow-path"
    wait_until(lambda: agent.stats()[path]["replies"] >= 5, f"replies from {path}", interval=0.3)
    agent.reload(agent.text().replace(str(DISCR), "7"))
    wait_frr("down")
    assert agent.stats()[path]["unknown-discriminator"]
    agent.ctl(f"discriminator add {DISCR}")
    wait_frr("up")


@case(xdp=("native", None))
def frr_reflects(xdp):
    net = link()
    a, b = net.a, net.b
    reflector = f"sbfd reflector source-address {b.ip6} discriminator {DISCR}"
    frr = Frr(b.ns, bfdd=f"bfd\n{reflector}")
    agent = Agent(a.ns, f"session peer {b.ip6} sbfd {DISCR} tx 100ms multiplier 30\n" +
                  f"interface eth0 xdp {xdp}" * bool(xdp))
    agent.wait_state("up")
    counter = "rx-xdp" if xdp else "rx-packets"
    wait_until(lambda: agent.session()["counters"][counter] >= 10, counter, interval=0.3)
    holds(lambda: agent.session()["down-count"] == 0, 1, "the session")
    agent.ctl(f"ping {b.ip6} sbfd {DISCR} count 1 timeout 20s")

    frr.configure("bfdd", "bfd", f"no sbfd reflector {DISCR}")
    eq(agent.wait_state("down")["diag"], "detection-expired")
    frr.configure("bfdd", "bfd", reflector)
    agent.wait_state("up")


main(jobs=2)
