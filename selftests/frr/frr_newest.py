#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What only today's FRR can ask of its data plane.

    a: staticd, bfdd -- sbfdd  eth0 -------- eth0  b: sbfdd
                               eth1 -------- eth1  c: sbfdd     in a VRF
"""

from lib import Skip, case, eq, holds, main, wait_until
from lib.frr_setup import TIMERS, Setup, wait_shown
from lib.peers import frr_version

ROUTE = "10.5.0.0/24"


def setup(options=""):
    if frr_version() < (10, 7):
        raise Skip("this needs FRR 10.7; use --peers newest")
    return Setup(options)


def static_route(t, vrf=""):
    frr = t.stock(bfdd="bfd\n profile p\n  detect-multiplier 30", staticd="",
                  mgmtd=f"ip route {ROUTE} {t.b.ip4} bfd profile p {vrf}")
    return frr, lambda: ROUTE in t.a.ns.ip(f"route show {vrf}")


def stays_down(t, frr, peer, why):
    t.agent.process.wait_for(why)
    assert why in t.agent.json("frr show")[0]["error"]
    assert why in t.agent.ctl("check interval 0", check=False).stdout
    wait_until(lambda: not t.agent.json("session show owner frr"), "no session of FRR's")
    wait_shown(frr, peer, {"status": "down"})
    holds(lambda: frr.bfd_state(peer) == "down", 2, "Down")


@case
def a_static_route_outlasts_the_peers_admin_down():
    """Field case 45"""
    t = setup()
    far = t.far_agent(f"session peer {t.a.ip4} {TIMERS}")
    frr, routed = static_route(t)
    wait_shown(frr, t.b.ip4, {"status": "up"})
    wait_until(routed, "the route")
    far.ctl(f"session set peer {t.a.ip4} admin-down")
    t.agent.wait_state("down")
    holds(routed, 8, "the route", interval=0.5)

    far.ctl(f"session set peer {t.a.ip4} admin-down off")
    wait_shown(frr, t.b.ip4, {"status": "up"})
    t.link.cut()
    wait_until(lambda: not routed(), "the route to go")


@case
def a_daemon_in_a_vrf_hears_of_a_failure():
    """Field case 44. bfdd forgets the VRF of a session that waits for the agent."""
    t = setup()
    t.agent.stop()
    twin = t.twin("red", TIMERS)
    frr, routed = static_route(t, "vrf red")
    wait_until(frr.bfd_sessions, "staticd to ask for the session", 60)
    t.agent.start()
    wait_shown(frr, t.b.ip4, {"status": "up"})
    wait_until(routed, "the route")
    twin.cut()
    wait_until(lambda: not routed(), "the route to go")


@case
def a_key_chain():
    """Field case 46"""
    t = setup()
    far = t.far_agent(f"session peer {t.a.ip4} {TIMERS}")
    frr = t.stock(bfdd=f"key chain k\n key 1\n key-string hunter2\n exit\n exit\n"
                       f"bfd\n peer {t.b.ip4}\n  detect-multiplier 50\n")
    wait_shown(frr, t.b.ip4, {"status": "up"})
    frr.configure("bfdd", "bfd", f"peer {t.b.ip4}", "authentication key-chain k")
    stays_down(t, frr, t.b.ip4, 'key chain "k"')

    auth = f"{TIMERS} auth simple key 1 ascii hunter2"
    far.reload(f"session peer {t.a.ip4} {auth}")
    t.agent.reload(f"frr {t.path}\nsession peer {t.b.ip4} {auth}")
    wait_shown(frr, t.b.ip4, {"status": "up"})

    far.reload(f"session peer {t.a.ip4} {TIMERS}")
    t.agent.reload(f"frr {t.path}")
    wait_until(lambda: t.agent.stats()["frr"]["pending"], "the keys to be missed")
    stays_down(t, frr, t.b.ip4, 'key chain "k"')
    assert "hunter2" not in t.agent.log()


def initiator(t, path=""):
    """The far end would answer a plain multihop session too."""
    t.far_agent("discriminator 456", f"session peer {t.a.ip6} multihop {TIMERS}")
    return t.stock(bfdd=f"bfd\n peer {t.b.ip6} bfd-mode sbfd-init bfd-name n multihop "
                        f"local-address {t.a.ip6} remote-discr 456 {path}\n detect-multiplier 30")


@case
def an_sbfd_initiator():
    """Field case 46"""
    t = setup()
    frr = initiator(t)
    wait_shown(frr, t.b.ip6, {"status": "up"})
    t.agent.session(type="sbfd", target=456, owners=["frr"])
    t.far.reload(t.far.text().replace("456", "7"))
    wait_shown(frr, t.b.ip6, {"status": "down"})


@case
def an_srv6_path():
    """Field case 46"""
    t = setup()
    frr = initiator(t, f"srv6-source-ipv6 {t.a.ip6} srv6-encap-data fc00::1")
    stays_down(t, frr, t.b.ip6, "SRv6 path")
    eq(t.far.session()["counters"]["rx-packets"], 0)


main(jobs=5)
