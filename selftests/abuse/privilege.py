#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What other users and namespaces can do, and what the agent keeps.

netlink.py has the operations that need privilege, and that keys never come back.
"""

import contextlib
import errno
import os
import re
import socket
import stat

from lib import (TOP, Agent, Link, Netns, Process, bfd, case, defer, eq, holds, main,
                 need_module, run, scratch, wait_until)
from lib.duo import PATIENT, Duo
from lib.family import Events, Family, preload
from lib.net import set_ttl
from lib.scripted import verdict
from lib.system import write

NOBODY = 65534
AS_NOBODY = f"setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups"
SECRET = "not-for-reading"
KEPT = {"chown": 0, "dac_override": 1, "net_bind_service": 10, "net_admin": 12, "net_raw": 13,
        "perfmon": 38, "bpf": 39}


def public_copy(program):
    """The checkout may be where other users cannot reach it."""
    directory = scratch()
    run(["sh", "-c", f'cp "$(command -v {program})" {directory}'])
    return f"{directory}/{program}"


@case
def the_agent_keeps_what_a_reload_needs():
    need_module()
    link = Link(Netns("a"), Netns("b"))
    agent = Agent(link.a.ns)
    with open(f"/proc/{agent.process.pid}/status") as file:
        status = dict(line.split(None, 1) for line in file if line.startswith(("Cap", "NoNew")))
    kept = sum(1 << bit for bit in KEPT.values())
    eq([int(status[f"{name}:"], 16) for name in ("CapPrm", "CapEff", "CapInh", "NoNewPrivs")],
       [kept, kept, 0, 1])

    frr = scratch()
    os.chown(frr, NOBODY, NOBODY)
    os.chmod(frr, 0o700)
    agent.reload(f"""
        interface eth0
        discriminator 456
        session peer 10.0.0.2
        ospf eth0 strict
        frr {frr}/dplane.sock user nobody
        bgp-ls neighbor 10.0.0.2 remote-as 65000 local-as 65000 router-id 10.0.0.1
        """)
    eq(agent.json("interface show")[0]["attached"], "generic")
    agent.wait_state("down")
    wait_until(lambda: "slots" in Family(link.a.ns).info(), "the module to get the slots")
    assert "sbfd-ospf" in link.a.ns.run("nft list tables").stdout
    wait_until(lambda: os.path.exists(f"{frr}/dplane.sock"), "FRR's socket")
    eq(os.stat(f"{frr}/dplane.sock").st_uid, NOBODY)
    link.b.ns.socket(kind=socket.SOCK_STREAM).connect((link.a.ip4, 179))
    eq([line for line in agent.log().splitlines()
        if "not permitted" in line or "denied" in line], [])


@case
def another_user_changes_nothing_and_reads_no_key():
    need_module()
    ns = Link(Netns("a"), Netns("b")).a.ns
    agent = Agent(ns, f"session peer 10.0.0.2 auth simple key 1 ascii {SECRET}\n"
                      f"reflector auth simple key 1 ascii {SECRET}\n", start=False)
    os.chmod(agent.config, 0o600)
    mask = os.umask(0)
    try:
        agent.start()
    finally:
        os.umask(mask)
    agent.ctl("allow add 10.0.0.0/24")
    agent.wait_state("down")
    sbfdctl = public_copy("sbfdctl")

    def attempt(words):
        return run(f"{AS_NOBODY} {sbfdctl} {words}", ns, agent.env, check=False)

    for words in ("session add peer 10.0.0.3", "session del peer 10.0.0.2", "reload",
                  "allow add 0.0.0.0/0", "capture on"):
        refusal = attempt(words)
        assert refusal.returncode and ("CAP_NET_ADMIN" in refusal.stderr or
                                       "denied" in refusal.stderr), refusal
    shown = attempt("-j session show").stdout
    assert "10.0.0.2" in shown and SECRET not in shown + agent.log()

    paths = [agent.run_dir] + [entry.path for entry in os.scandir(agent.run_dir)]
    assert len(paths) > 3, paths
    for path in paths:
        eq(os.stat(path).st_mode & (stat.S_IWGRP | stat.S_IWOTH), 0, f"the mode of {path}")
    eq(run(["grep", "-rl", SECRET, agent.run_dir], check=False).stdout, "", "files with the key")


@case
def the_root_of_a_container_reflects_but_starts_no_timer():
    """It has every capability over a network namespace of its own."""
    need_module()
    sbfdd, sbfdctl, home = public_copy("sbfdd"), public_copy("sbfdctl"), scratch()
    config = write(f"{home}/sbfd.conf", "discriminator 456\n")
    contained = f"{AS_NOBODY} unshare -Urn"
    refusal = run(f"{contained} {sbfdctl} session add peer 127.0.0.2 multihop", check=False)
    assert refusal.returncode and "CAP_NET_ADMIN" in refusal.stderr, refusal

    agent = Process(f"{contained} {sbfdd} -c {config}", env={"SBFD_RUN_DIR": f"{home}/run"})
    agent.wait_for(" is ready")
    outside = Netns()
    outside.ip(f"link add eth0 up type veth peer name eth0 netns {agent.pid}",
               "addr add 10.0.0.2/24 dev eth0")
    run(f"nsenter -t {agent.pid} -n ip -batch -",
        input="addr add 10.0.0.1/24 dev eth0\nlink set eth0 up\n")
    sock = outside.udp("10.0.0.2")
    sock.sendto(bytes(bfd.probe(456)), ("10.0.0.1", bfd.SBFD_PORT))
    eq(bfd.parse(sock.recv(99)).my_disc, 456, "the discriminator that answered")


@case
def namespaces_do_not_meet():
    """Both have the same addresses and interface names."""
    link, other = (Link(Netns("a"), Netns("b")) for _ in range(2))
    stranger, events = Family(other.a.ns), Events(other.a.ns)
    duo = Duo.over(link, params=PATIENT).up()
    eq((stranger.dump(), events.all(), stranger.info()["seq"]), ([], [], 0))
    for operation in "session-get", "session-set", "session-del", "session-poll":
        for name in {"id": duo.a.id}, {"peer": link.b.ip4}:
            eq(stranger.refusal(operation, **name).errno, errno.ENOENT, operation)

    own = stranger.add(peer=other.b.ip4)
    end = bytes(bfd.Packet(state=bfd.ADMIN_DOWN, your_disc=duo.a.id))
    eq(verdict(own, lambda: other.b.ns.udp(other.b.ip4).sendto(end, (other.a.ip4, bfd.PORT))),
       "no-session")
    other.a.ns.ip("link del eth0")
    own.delete()
    holds(lambda: duo.a["state"] == "up", 0.5)
    duo.never_fell()


@case(family=(4, 6), vrf=(None, "red"))
def a_local_socket_is_not_on_the_link(family, vrf):
    """Any user can read the discriminator, and send with TTL 255."""
    link = Link(Netns("a"), Netns("b"))
    if vrf:
        link.a.ns.sysctl("net.ipv6.conf.all.keep_addr_on_down", 1)
        link.a.ns.ip(f"link add {vrf} up type vrf table 10", f"link set eth0 master {vrf}")
    duo = Duo.over(link, family, PATIENT).up()
    ours = link.a.addr[family]
    link.a.ns.udp(ours, dev=vrf).sendto(
        bytes(bfd.Packet(state=bfd.ADMIN_DOWN, your_disc=duo.a.id)), (ours, bfd.PORT))
    wait_until(lambda: duo.a.count("rx-discards") or duo.a.count("down-count"), "a verdict")
    duo.never_fell()


def users_socket(end, family, port):
    with end.ns:
        os.seteuid(NOBODY)
        try:
            sock = socket.socket(socket.AF_INET6 if family == 6 else socket.AF_INET,
                                 socket.SOCK_DGRAM)
        finally:
            os.seteuid(0)
    defer(sock.close)
    set_ttl(sock, 255)
    sock.bind((end.addr[family], port))
    return sock


@case(family=(4, 6))
def the_documented_rules_stop_a_user_and_no_session(family):
    with open(f"{TOP}/docs/security.md") as page:
        rules, = re.findall(r"```nft\n(.*?)```", page.read(), re.S)
    link = Link(Netns("a"), Netns("b"))
    a, b = link.a, link.b
    for end in a, b:
        end.ns.nft(rules)
    Agent(b.ns, "discriminator 456\n")
    single, multi = Duo.over(link, family, PATIENT), Duo.multihop(a, b, family, params=PATIENT)
    initiator = single.a.family.add(type="sbfd", peer=b.addr[family], target=456, params=PATIENT)

    # The victim, and the source port and destination of a packet that it would believe
    forgeries = [(single.b, 0, (b.addr[family], bfd.PORT)),
                 (multi.b, 0, (b.addr[family], bfd.MULTIHOP_PORT)),
                 (initiator, bfd.SBFD_PORT, (a.addr[family], initiator["source-port"]))]
    forgeries = [(victim, users_socket(a, family, port), to) for victim, port, to in forgeries]

    def forge(victim, sock, to):
        packet = bfd.Packet(state=bfd.ADMIN_DOWN, my_disc=456, your_disc=victim.id)
        with contextlib.suppress(PermissionError):
            sock.sendto(bytes(packet), to)

    for victim, *how in forgeries:
        victim.wait(state="up")
        forge(victim, *how)
        victim.wait_more("rx-packets", 2)
        eq((victim["state"], victim.count("up-count")), ("up", 1), how)
    a.ns.nft("flush ruleset")
    for victim, *how in forgeries:
        forge(victim, *how)
        wait_until(lambda: victim.count("up-count") > 1, f"{how} to be believed")


preload()
main(jobs=3)
