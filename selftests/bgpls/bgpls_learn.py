#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The nodes that the BGP-LS speaker learns, and what is made of them.

    sbfdd  eth0 ------------------ eth0  the script, or another sbfdd
           10.0.0.1           10.0.0.2, and 10.0.0.3 for a second neighbour
"""

import glob
import json
import os
import random
import signal
import socket
import struct
import time

from lib import Agent, bgp, captures, case, eq, holds, log, main
from lib.bgp import (announce, neighbor, node, node_tlvs, nodes, tlv, u32,
                     wait_equal, withdraw)
from lib.speaker import LINE, advertised, connect, has, link, session


@case
def learns():
    net, agent, one = session("\nbgp-ls neighbor 10.0.0.3 remote-as 65000 passive")
    two = connect(net, "10.0.0.3").establish(router_id="10.255.0.3")
    isis = node(bytes.fromhex("000000000005"), protocol=2)
    others = tlv(2, b"link") + tlv(3, b"prefix") + tlv(999, b"")
    one.send(announce(others + node("10.1.0.1") + others,
                      tlv(60000, b"?") + node_tlvs(11, 12, name=b"r1")),
             announce(isis, node_tlvs(5, ids=["2001:db8::5", "10.1.0.5"])),
             announce(node("10.1.0.9"), node_tlvs(9), bgp.attribute(
                 0x80, bgp.ORIGINATOR_ID, bgp.packed("10.0.0.1"))))
    one.sync()
    eq(agent.json("node show"), [
        {"router-id": "10.1.0.1", "name": "r1", "discriminators": [11, 12],
         "addresses": ["10.1.0.1"], "protocol": "ospfv2", "as": 65000,
         "igp-router-id": "10.1.0.1", "neighbors": ["10.0.0.2"]},
        {"router-id": "10.1.0.5", "discriminators": [5],
         "addresses": ["10.1.0.5", "2001:db8::5"], "protocol": "isis-l2",
         "as": 65000, "igp-router-id": "0000.0000.0005",
         "neighbors": ["10.0.0.2"]}])
    eq(len(agent.json("node show 0000.0000.0005")), 1)

    for peer, sent, want in (
            (one, withdraw(isis), [11, 12]),
            (one, announce(node("10.1.0.1"), node_tlvs(13)), [13]),
            # As from a reflector that drops the TLV
            (two, announce(node("10.1.0.1"), b""), [13]),
            (two, announce(node("10.1.0.1"), node_tlvs(14)), [14]),
            (two, withdraw(node("10.1.0.1")), [13]),
            (two, withdraw(node("10.1.0.1")), [13]),
            (two, announce(node("10.1.0.1"), node_tlvs(15)), [15])):
        peer.send(sent)
        peer.sync()
        eq(nodes(agent), {"10.1.0.1": want})
    eq(advertised(two.sync()), advertised(two.node), "all that is relayed")
    eq(neighbor(agent)["malformed"], 0)
    eq([r["dst"] for r in net.a.ns.ip_json("route")], ["10.0.0.0/24"])

    two.close()
    wait_equal(lambda: nodes(agent), {"10.1.0.1": [13]})
    one.close()
    wait_equal(lambda: nodes(agent), {})


@case
def malformed_tlv():
    """Field case 20"""
    _, agent, peer = session()
    good = tlv(1032, u32(7, 8))
    for bad in (tlv(1032, b""), tlv(1032, bytes(range(1, 7))), good[:-1],
                struct.pack("!HH", 1032, 12) + u32(7, 8)):
        for data, want in (good, [7, 8]), (bad, []):
            peer.send(announce(node("10.1.0.1"), tlv(1026, b"r1") + data))
            peer.sync()
            found, = agent.json("node show")
            eq((found["discriminators"], "name" in found), (want, bool(want)))
    state = neighbor(agent)
    eq((state["state"], state["up-count"], state["malformed"]),
       ("established", 1, 4))
    eq(agent.log().count("discarded: TLV 1032 has a bad length"), 1)


@case
def updates_in_pieces():
    _, agent, peer = session()
    peer.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in announce(node("10.1.0.1"), node_tlvs(7)):
        peer.send(bytes([byte]))
        time.sleep(0.001)
    many = range(1, 1000)
    peer.send(*[announce(node("10.1.0.2"), node_tlvs(*many))] * 5)
    peer.sync()
    eq(nodes(agent), {"10.1.0.1": [7], "10.1.0.2": list(many)})


@case
def conflicts():
    _, agent, peer = session("\ndiscriminator 9")
    peer.send(announce(node("10.1.0.1"), node_tlvs(1, 7)),
              announce(node("10.1.0.1", protocol=6), node_tlvs(1)),
              announce(node("10.1.0.2"), node_tlvs(7)),
              announce(node("10.1.0.3"), node_tlvs(9)))
    peer.sync()
    eq(agent.ctl("node show").stderr.splitlines(), [
        f"sbfdctl: warning: discriminator {d} is claimed by both {a} and {b}"
        for d, a, b in ((7, "10.1.0.1", "10.1.0.2"), (9, "10.0.0.1", "10.1.0.3"))])
    eq([n.get("conflicts") for n in agent.json("node show")],
       [[7], [7], [9], None])


@case
def names_stay_text():
    _, agent, peer = session()
    peer.send(announce(node("10.1.0.1"),
                       node_tlvs(1, name=b'a"\\%n\x1b[2J\n\0\xff\xc2\x9bz')))
    peer.sync()
    want = 'a"\\%n?[2J?????z'
    eq(agent.json("node show")[0]["name"], want)
    has(agent.ctl("node show").stdout.splitlines()[1], want)


@case
def exabgp_captures():
    _, agent, peer = session()
    want = {}
    for path in glob.glob(captures("exabgp-hex") + "/bgp-ls-*"):
        with open(path) as file:
            kind, data, decoded = file.read().splitlines()[:3]
        data = bytes.fromhex(data)
        if kind.startswith("nlri"):
            peer.send(announce(data, b""))
            continue
        peer.send(data if data[0] == 0xff else bgp.message(bgp.UPDATE, data))
        update = json.loads(decoded)["neighbor"]["message"]["update"]
        (nlri, *_), = update["announce"]["bgp-ls bgp-ls"].values()
        if nlri["ls-nlri-type"] == "bgpls-node":
            tlvs = update["attribute"]["bgp-ls"]
            want[tlvs["node-name"]] = (
                tlvs["local-router-ids"], nlri["l3-routing-topology"],
                nlri["node-descriptors"][-1]["router-id"], [])
    peer.sync()
    eq(len(want), 2, "nodes in the captures")
    eq({n["name"]: (n["addresses"], n["instance"],
                    n["igp-router-id"].replace(".", ""), n["discriminators"])
        for n in agent.json("node show")}, want)
    eq(neighbor(agent)["malformed"], 0)


@case
def limit():
    _, agent, peer = session("max-nodes 2")
    peer.send(*(announce(node(f"10.1.0.{i}"), node_tlvs(i)) for i in (1, 2, 3, 4)),
              announce(node("10.1.0.1"), node_tlvs(11)),
              withdraw(node("10.1.0.2")),
              announce(node("10.1.0.5"), node_tlvs(5)))
    peer.sync()
    eq(nodes(agent), {"10.1.0.1": [11], "10.1.0.5": [5]})
    eq(neighbor(agent)["refused"], 2)
    eq(agent.log().count("refusing nodes past max-nodes 2"), 1)


def cpu_seconds(pid):
    """By the clock that clock_getcpuclockid(3) gives."""
    return time.clock_gettime(~pid << 3 | 2)


def resident_bytes(pid):
    with open(f"/proc/{pid}/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGESIZE")


@case
def hundred_thousand_nodes():
    count = 100000
    _, agent, peer = session("\nmesh 11.0.0.0/8 max-sessions 10")
    pid = agent.process.pid
    data = b"".join(announce(node(u32(0x0b000000 + i)),
                             node_tlvs(i + 1, name=b"node-%d" % i))
                    for i in range(count))
    memory, cpu = resident_bytes(pid), cpu_seconds(pid)
    peer.send(data)
    peer.sync()
    memory, cpu = resident_bytes(pid) - memory, cpu_seconds(pid) - cpu
    log(f"{count} nodes took {cpu:.2f} s of CPU and {memory >> 20} MiB")
    assert cpu < 10 and memory < 1000 * count, (cpu, memory)
    wait_equal(lambda: agent.stats()["mesh"],
               {"members": 10, "left-out": count - 10})
    eq(sorted(d for d, in nodes(agent).values()), list(range(1, count + 1)))
    eq(agent.json("node show node-99999")[0]["router-id"], "11.1.134.159")
    peer.close()
    wait_equal(lambda: agent.json("node show node-0"), [])


@case
def no_long_turns():
    """One request is one turn of the loop, and takes a sliver of a load's time.

    Noise only adds CPU time, so the least of three rounds counts.
    """
    def cost(function, *args):
        start = cpu_seconds(agent.process.pid)
        function(*args)
        return cpu_seconds(agent.process.pid) - start

    def request(words):
        with socket.socket(socket.AF_UNIX) as control:
            control.connect(f"{agent.run_dir}/sbfdd.sock")
            control.sendall(json.dumps(words.split()).encode() + b"\n")
            control.makefile().read()

    def feed(data):
        peer.send(data)
        peer.sync()

    _, agent, peer = session("hold-time 0")
    table = [node(u32(0x0b000000 + i)) for i in range(100000)]
    random.Random(1).shuffle(table)
    load = b"".join(announce(n, node_tlvs(1, name=b"r")) for n in table)
    table.sort()
    drop = b"".join(withdraw(b"".join(table[i::1000])) for i in range(1000))
    shares = {"page": [], "find": [], "after a withdrawal": []}
    for _ in range(3):
        whole = cost(feed, load)
        shares["page"].append(cost(request, "node page") / whole)
        shares["find"].append(cost(request, "node find nobody") / whole)
        feed(drop)
        shares["after a withdrawal"].append(cost(request, "stats") / whole)
    log(f"{shares}")
    eq([name for name in shares if min(shares[name]) > 0.025], [], "long turns")


@case
def long_lists_come_whole():
    count = 3000
    _, agent, peer = session(f"\nmesh 11.0.0.0/8 max-sessions {count}")
    peer.send(*(announce(node(u32(0x0b000000 + i)), node_tlvs(i + 1, name=b"r"))
                for i in range(count)))
    want = list(range(1, count + 1))
    wait_equal(lambda: [m["discriminator"] for m in agent.json("mesh show")], want)
    eq(len(agent.json("node show r")), count, "nodes of that name")


@case
def a_flood_waits_its_turn():
    """With updates and a command both waiting, the command is not kept last."""
    _, agent, peer = session()
    agent.process.signal(signal.SIGSTOP)
    peer.send(*(announce(node(u32(i + 1)), node_tlvs(1)) for i in range(600)))
    with socket.socket(socket.AF_UNIX) as control:
        control.connect(f"{agent.run_dir}/sbfdd.sock")
        control.sendall(b'["bgp-ls", "show"]\n')
        agent.process.signal(signal.SIGCONT)
        seen = json.load(control.makefile())["result"][0]["nodes"]
    assert seen < 400, f"{seen} nodes went ahead of the command"
    peer.sync()
    eq(neighbor(agent)["nodes"], 600)


@case
def mesh_members():
    """Who is in the mesh; bgpls_mesh.py has the sessions."""
    def members():
        return {m["peer"]: (m["discriminator"], m["stale"])
                for m in agent.json("mesh show")}

    def put(host, *discriminators):
        peer.send(announce(node(host), node_tlvs(*discriminators)))

    six = "\nmesh 2001:db8::/32"
    _, agent, peer = session(f"\nmesh 10.0.0.0/15 max-sessions 3 {six}")
    put("10.0.0.1", 99)  # ourselves
    put("10.2.0.1", 98)  # outside
    put("10.1.0.7")
    put("10.1.0.1", 1)
    peer.send(announce(node("10.1.0.2"), node_tlvs(
        2, ids=["10.1.0.2", "10.1.0.22", "2001:db8::2"])))
    want = {"10.1.0.1": (1, False), "10.1.0.2": (2, False),
            "2001:db8::2": (2, False)}
    wait_equal(members, want)

    put("10.1.0.1", 5, 1)  # no reason to change
    put("10.1.0.3", 3)
    put("10.1.0.4", 4)
    want["10.1.0.3"] = 3, False
    wait_equal(lambda: (members(), agent.stats()["mesh"]["left-out"]), (want, 1))
    has(agent.log(), "leaving out nodes past max-sessions 3")

    put("10.1.0.1", 5, 6)
    put("10.1.0.3")
    peer.send(withdraw(node("10.1.0.2")))
    want = {"10.1.0.1": (5, False), "10.1.0.2": (2, True),
            "10.1.0.4": (4, False), "2001:db8::2": (2, True)}
    wait_equal(members, want)

    peer.close()
    want = {host: (discr, True) for host, (discr, _) in want.items()}
    wait_equal(members, want)
    holds(lambda: members() == want, 0.3)
    agent.reload(f"{LINE} passive\nmesh 10.0.0.0/15 stale-time 1.5s {six}\n")
    wait_equal(members, {"2001:db8::2": (2, True)})


@case
def mesh_leaves_us_out():
    """The IGP's own export of this router may have nothing but its ID."""
    _, agent, peer = session("\nbgp-ls node router-id 2001:db8::1\nmesh 10.0.0.0/8")
    peer.send(announce(node("10.0.0.1"), node_tlvs(1)),
              announce(node("10.0.0.5"), node_tlvs(5)))
    wait_equal(lambda: [m["peer"] for m in agent.json("mesh show")], ["10.0.0.5"])


@case
def two_agents_and_ping():
    net = link()
    a = Agent(net.a.ns, f"{LINE}\n")
    b = Agent(net.b.ns, "bgp-ls neighbor 10.0.0.1 remote-as 65000 local-as 65000 "
                        "router-id 10.0.0.2\ndiscriminator 456\n"
                        "bgp-ls node name far router-id 10.0.0.2 "
                        "router-id 2001:db8:1::2\n")
    wait_equal(lambda: nodes(a), {"10.0.0.2": [456]})
    wait_equal(lambda: nodes(b), {"10.0.0.1": []})
    for target, peer in (("far", "10.0.0.2"), ("FAR", "10.0.0.2"),
                         ("10.0.0.2", "10.0.0.2"),
                         ("2001:db8:1::2", "2001:db8:1::2"),
                         ("far local 2001:db8:1::1", "2001:db8:1::2")):
        result = a.json(f"ping {target} -c 1 -W 20")
        eq((result["peer"], result["discriminator"], result["received"]),
           (peer, 456, 1), target)
    eq(a.json("ping far sbfd 7 -c 1 -W 0.01", check=False)["discriminator"], 7)
    has(a.ctl("ping near", check=False).stderr, "or a learnt node")
    a.stop()
    has(a.ctl("ping far", check=False).stderr, "sbfdd is not running")


@case
def ping_refuses_to_guess():
    _, agent, peer = session()
    peer.send(announce(node("10.1.0.1"), node_tlvs(1, name=b"twin")),
              announce(node("10.1.0.2"), node_tlvs(2, name=b"twin")),
              announce(node("10.1.0.3"), node_tlvs(3, name=b"10.1.0.1")),
              announce(node(bytes(6), 1), node_tlvs(4, name=b"lost")))
    peer.sync()
    has(agent.ctl("ping twin", check=False).stderr, "several nodes are named")
    has(agent.ctl("ping lost", check=False).stderr, "advertises no address")
    eq([n["name"] for n in agent.json("node show 10.1.0.1")], ["twin"])


main()
