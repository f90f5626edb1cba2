#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""A feature that cannot start waits, and the rest runs: field case 48.

    a  eth0 ------------ eth0  b
       10.0.0.1      10.0.0.2

The first case needs a guest that has not loaded netfilter's modules.
"""

import os

from lib import (Agent, Link, Netns, Process, bfd, case, defer, dplane, eq, main, run,
                 wait_until)
from lib.guest import need_guest
from lib.system import write

TIMERS = "tx 100ms rx 100ms multiplier 50"
MODPROBE = "/proc/sys/kernel/modprobe"


def setup(lines):
    link = Link(Netns("a"), Netns("b"))
    Agent(link.b.ns, f"session peer {link.a.ip4} {TIMERS}")
    return link, Agent(link.a.ns, f"{lines}\nsession peer {link.b.ip4} {TIMERS}", start=False)


def waiting(agent):
    return agent.stats().get("waiting", {})


def waits(agent, feature, why):
    wait_until(lambda: why in waiting(agent).get(feature, ""), f"{feature} to wait for {why}")
    assert why in agent.log()
    findings = agent.json("check interval 0", check=False)
    assert [f for f in findings if (f["level"], f["subject"]) == ("error", feature) and
            why in f["finding"]], findings
    agent.wait_state("up")


@case
def modules_that_cannot_load():
    need_guest()
    assert not os.path.isdir("/sys/module/nfnetlink"), "this needs a guest of its own"
    path = dplane.socket_path()
    link, agent = setup(f"frr {path}\nospf eth0 strict")
    with open(MODPROBE) as file:
        modprobe = file.read()
    defer(write, MODPROBE, modprobe)
    write(MODPROBE, "\n")

    agent.start()
    for feature in "frr", "ospf":
        waits(agent, feature, "nfnetlink")
    bfdd = dplane.Bfdd.connect(path)
    bfdd.send(dplane.session(1, link.b.ip4))
    bfdd.wait_state(1, "up")
    run("modprobe nfnetlink")
    for feature in "frr", "ospf":
        wait_until(lambda: "module nfnetlink" not in waiting(agent)[feature], "another reason")
    run("modprobe -a nf_tables nfnetlink_queue")
    waits(agent, "ospf", "nft_queue")

    write(MODPROBE, modprobe)
    wait_until(lambda: not waiting(agent), "both to start")
    rules = link.a.ns.run("nft list ruleset").stdout
    assert "queue" in rules and "sbfd-frr" in rules, rules
    eq(agent.session()["down-count"], 0)


@case
def a_capability_is_missing():
    need_guest()
    _, agent = setup("ospf eth0 strict")
    agent.process = Process(["setpriv", "--bounding-set", "-net_raw", "sbfdd", "-c", agent.config],
                            agent.ns, agent.env)
    agent.process.wait_for(" is ready")
    waits(agent, "ospf", "CAP_NET_RAW")
    assert "CAP_NET_RAW" in agent.ctl("ospf add eth1 plain", check=False).stderr
    agent.ctl("ospf del eth0")
    wait_until(lambda: not waiting(agent), "nothing to wait")


@case(at=("start", "reload"))
def the_reflectors_port_is_held(at):
    need_guest()
    lines = "discriminator 456\ninterface eth0\n"
    link, agent = setup(lines * (at == "start"))
    bfdd = link.a.ns.udp("::", bfd.SBFD_PORT)
    agent.start()
    if at == "reload":
        write(agent.config, lines + agent.text().replace("multiplier 50", "multiplier 60"))
        assert "7784" in agent.json("reload")["waiting"]["reflector"]
        eq(agent.session()["params"]["multiplier"], 60)
    waits(agent, "reflector", "7784")

    bfdd.close()
    wait_until(lambda: not waiting(agent), "the reflector to start")
    eq(agent.json("interface show")[0]["attached"], "generic")
    link.b.ns.run(f"sbfdctl ping {link.a.ip4} sbfd 456 count 1 timeout 20s")


main()
