#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What FRR's data plane protocol leaves out or loses, made good from bfdd's vty.

    a: bfdd -- sbfdd  eth0 -------- eth0  b: sbfdd
                      eth1 -------- eth1  c: sbfdd     the same addresses, in a VRF
"""

import os

from lib import Agent, Netns, case, dplane, eq, holds, main, wait_until
from lib.frr_setup import TIMERS, Setup, wait_shown


@case(kind=("interface", "multihop", "unnumbered"))
def a_peer_runs_where_frr_has_it(kind):
    """Field cases 44 and 46. The peer on eth0 has the same address, and lives on."""
    t = Setup()
    t.agent.stop()
    words = f"multihop local {t.b.ip4}" * (kind == "multihop")
    t.far_agent(f"session peer {t.a.ip4} {words} {TIMERS}")
    twin = t.twin(None if kind == "unnumbered" else "red", f"{words} {TIMERS}")
    where = {"interface": "vrf red interface eth1", "unnumbered": "interface eth1",
             "multihop": f"multihop local-address {t.a.ip4} vrf red"}[kind]
    frr = t.stock(bfdd=f"bfd\n peer {t.b.ip4} {where}\n  detect-multiplier 50\n")
    t.agent.start()

    for restart in False, True:
        if restart:
            frr.stop("bfdd")
            frr.start("bfdd")
        wait_shown(frr, t.b.ip4, {"status": "up"})
        ours = t.agent.session()
        eq(ours.get("dev") or ours["vrf"], "red" if kind == "multihop" else "eth1")
    twin.cut()
    wait_shown(frr, t.b.ip4, {"status": "down"})
    eq(t.far.session()["counters"]["rx-packets"], 0, "packets to the wrong peer")


@case
def two_hundred_peers_change_at_once():
    """Field case 47. FRR takes minutes over this in a guest, so the module is optional."""
    path = dplane.socket_path()
    agent = Agent(Netns(), f"frr {path}")
    peers = [f"peer 10.1.0.{i + 1} multihop local-address 127.0.0.1" for i in range(200)]

    def at_once(*lines):
        frr.cmd("bfdd", "configure terminal", "XFRR_start_configuration", *lines,
                "XFRR_end_configuration")

    def wait_all(state, tx, count=200):
        def agree():
            views = [agent.json("frr show")]
            if "module" in agent.stats():
                views.append([s["params"] for s in agent.sessions()])
            return all([(s.get("admin-down"), s.get("tx-us")) for s in view] ==
                       [(state == "admin-down", tx)] * count for view in views)
        wait_until(agree, f"{count} sessions to be {state}", 90, interval=0.5)

    frr = dplane.stock_frr(agent.ns, path, bfdd="")
    wait_until(lambda: agent.stats()["frr"]["connections"], "the connection")
    at_once("bfd", "profile p", "exit", *(line for p in peers for line in (p, "profile p", "exit")))
    wait_all("down", 300000)
    at_once("bfd", "profile p", "shutdown", "transmit-interval 900")
    wait_all("admin-down", 900000)
    at_once("bfd", "profile p", "no shutdown", "exit",
            *(line for p in peers for line in (p, "transmit-interval 700", "exit")))
    wait_all("down", 700000)
    wait_until(lambda: frr.cmd("bfdd", "show bfd peers").count("Status: down") == 200,
               "FRR to agree", interval=1)
    at_once("bfd", *(line for p in peers for line in (p, "shutdown", "exit")))
    wait_all("admin-down", 700000)
    at_once("no bfd")
    wait_all(None, None, 0)


@case
def a_vty_that_cannot_be_read():
    t = Setup("vty /absent")
    t.far_agent(f"session peer {t.a.ip4} {TIMERS}")
    frr = t.stock(bfdd=f"bfd\n peer {t.b.ip4}\n  detect-multiplier 50\n")

    def checked():
        return t.agent.json("frr show")[0]["checked"]

    wait_shown(frr, t.b.ip4, {"status": "up"})
    assert not checked()
    for text in t.agent.log(), t.agent.ctl("check interval 0", check=False).stdout:
        assert "cannot open /absent" in text and "VRFs, key chains" in text, text

    os.symlink(f"{frr.dir}/zebra.vty", other := f"{t.agent.dir}/other")
    t.agent.reload(f"frr {t.path} vty {other}")
    t.agent.process.wait_for("Operation not permitted")
    t.agent.reload(f"frr {t.path} vty {frr.dir}/bfdd.vty")
    wait_until(checked, "the listing")
    assert "unchecked" not in t.agent.stats()["frr"]
    holds(lambda: frr.bfd_state(t.b.ip4) == "up", 1)
    eq(t.far.session()["down-count"], 0)


@case
def a_vty_that_comes_late_and_is_silent():
    path = dplane.socket_path()
    agent = Agent(Netns(), f"frr {path} vty {path}.vty")
    dplane.Bfdd.connect(path).send(dplane.session(1, "10.0.0.2"))
    agent.process.wait_for("cannot open")
    with dplane.listen(f"{path}.vty").accept()[0] as vty:
        eq(vty.recv(100), b"enable\0")
        agent.process.wait_for("has not answered")


main(jobs=5)
