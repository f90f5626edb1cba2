#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""BGP-LS against GoBGP, ExaBGP and tshark.

    sbfdd  10.0.0.1 ---- 10.0.0.2  GoBGP or ExaBGP  10.0.1.2 ---- 10.0.1.1  sbfdd

The peers listen only in their namespace, and GoBGP's API on a Unix socket.
"""

import json
import os

from lib import (Agent, Capture, Link, Netns, bgp, case, eq, main, need,
                 peers, scratch)
from lib.bgp import neighbor, wait_equal, wait_established
from lib.system import write

NODE = """
bgp-ls node name r1 protocol ospfv2 area 0.0.0.1 bgp-ls-id 7 \
router-id 10.0.0.1 router-id 2001:db8::1
discriminator 456
discriminator 0xdeadbeef
"""
TLV = bgp.tlv(1032, bgp.u32(456, 0xdeadbeef))


def line(remote, remote_as=65000, local_as=65000, router_id="10.0.0.1"):
    return (f"bgp-ls neighbor {remote} remote-as {remote_as} "
            f"local-as {local_as} router-id {router_id} connect-retry 1s")


class Gobgp:
    def __init__(self, ns, listen, neighbors, asn=65000, more=""):
        self.version = peers.version("/usr/bin/gobgpd")
        directory = scratch()
        self.ns, self.api = ns, f"unix://{directory}/api"
        config = f"""
            [global.config]
            as = {asn}
            router-id = "10.255.0.2"
            local-address-list = {json.dumps(listen)}
            """
        for address, peer_as in neighbors.items():
            config += f"""
            [[neighbors]]
            config = {{neighbor-address = "{address}", peer-as = {peer_as}}}
            transport.config.passive-mode = true
            afi-safis = [{{config = {{afi-safi-name = "ls"}}}}]
            {more}
            """
        self.process = peers.spawn(
            ["/usr/bin/gobgpd", "--pprof-disable", "--api-hosts", self.api,
             "-f", write(f"{directory}/gobgpd.toml", config)], ns)
        self.process.wait_for("Add a peer configuration")

    def nodes(self):
        """GoBGP 3.10 shows no attributes of these, and panics without -j."""
        return list(json.loads(peers.output(
            f"/usr/bin/gobgp --target {self.api} -j global rib -a ls".split(), self.ns)))


@case(family=(4, 6), kind=("ibgp", "ebgp"))
def gobgp(family, kind):
    net = Link(Netns("a"), Netns("b"))
    ours, theirs = (65000, 65000) if kind == "ibgp" else (4200000001, 4200000002)
    here, there = net.a.addr[family], net.b.addr[family]
    peer = Gobgp(net.b.ns, [there], {here: ours}, theirs)
    agent = Agent(net.a.ns, line(there, theirs, ours) + NODE)
    wait_established(agent)

    nlri = "NLRI {{ NODE {{ AS:{} BGP-LS ID:{} 10.0.0.1 OSPFv2:0 }} }}".format
    wait_equal(peer.nodes, [nlri(ours, 7)])
    agent.reload(line(there, theirs, ours) + NODE.replace("ls-id 7", "ls-id 8"))
    wait_equal(peer.nodes, [nlri(ours, 8)])
    eq(neighbor(agent)["up-count"], 1)
    agent.stop()
    wait_equal(peer.nodes, [])


@case
def gobgp_reflects():
    middle = Netns("rr")
    left, right = Link(Netns("a"), middle), Link(Netns("c"), middle, 1)
    Gobgp(middle, ["10.0.0.2", "10.0.1.2"], {"10.0.0.1": 65000, "10.0.1.1": 65000},
          more='route-reflector.config = {route-reflector-client = true, '
               'route-reflector-cluster-id = "10.255.0.2"}')
    a = Agent(left.a.ns, line("10.0.0.2") + NODE)
    c = Agent(right.a.ns, line("10.0.1.2", router_id="10.0.1.1"))

    def learnt():
        return [(n["router-id"], n.get("name"), n["area"])
                for n in c.json("node show")]

    wait_equal(learnt, [("10.0.0.1", "r1", "0.0.0.1")])
    # What the manual warns of
    eq(bgp.nodes(c), {"10.0.0.1": []})
    eq(neighbor(c)["malformed"], 0)
    a.stop()
    wait_equal(learnt, [])


@case
def exabgp():
    need("exabgp")
    net = Link(Netns("a"), Netns("b"))
    directory = scratch()
    events = write(f"{directory}/events", "")
    # ExaBGP takes a closed stdout for the death of its helper.
    helper = write(f"{directory}/helper", f"#!/bin/sh\ncat 3>&1 >>{events}\n")
    os.chmod(helper, 0o755)
    config = write(f"{directory}/exabgp.conf", f"""
        process events {{
            run {helper};
            encoder json;
        }}
        neighbor 10.0.0.1 {{
            router-id 10.255.0.2;
            local-address 10.0.0.2;
            local-as 65000;
            peer-as 65000;
            family {{
                bgp-ls bgp-ls;
            }}
            api {{
                processes [ events ];
                receive {{
                    parsed;
                    packets;
                    update;
                }}
            }}
        }}
        """)
    agent = Agent(net.a.ns, line("10.0.0.2") + " passive" + NODE)
    peer = net.b.ns.spawn(["exabgp", config], env={
        "exabgp_daemon_user": "root", "exabgp_daemon_drop": "false",
        "exabgp_daemon_daemonize": "false", "exabgp_daemon_pid": "",
        "exabgp_api_cli": "false", "exabgp_tcp_bind": "",
        "exabgp_log_destination": "stdout"})

    def received(word):
        with open(events) as file:
            return [e for e in file.read().split("\n")[:-1] if word in e]

    event = peer.wait_until(lambda: received('"announce"'), "our node",
                            timeout=60)[0]
    update = json.loads(event)["neighbor"]["message"]["update"]
    nlri, = update["announce"]["bgp-ls bgp-ls"]["10.0.0.1"]
    eq((nlri["ls-nlri-type"], nlri["protocol-id"]), ("bgpls-node", 3))
    eq(nlri["node-descriptors"],
       {"autonomous-system": 65000, "bgp-ls-identifier": "7",
        "ospf-area-id": "0.0.0.1", "router-id": "10.0.0.1"})
    eq(update["attribute"]["bgp-ls"]["node-name"], "r1")
    peer.wait_until(lambda: received(TLV.hex().upper()), "the raw update")

    agent.ctl("discriminator del 456")
    peer.wait_until(lambda: received("04080004DEADBEEF"), "the change")
    eq(neighbor(agent)["up-count"], 1)


@case
def tshark():
    need("tshark")
    net = Link(Netns("a"), Netns("b"))
    capture = Capture(net.b.ns, "eth0")
    Agent(net.a.ns, line("10.0.0.2", 65002, 4200000001) + " passive" + NODE)
    peer = bgp.Peer.connect(net.b.ns, "10.0.0.2", "10.0.0.1")
    peer.establish(asn=65002)
    want = {
        "bgp.open.myas": "23456",
        "bgp.cap.4as": "4200000001",
        "bgp.cap.mp.afi": "16388",
        "bgp.cap.mp.safi": "71",
        "bgp.ls.nlri_type": "1",
        "bgp.ls.nlri_node.protocol_id": "3",
        "bgp.ls.tlv.autonomous_system.id": "4200000001",
        "bgp.ls.tlv.bgp_ls_identifier_id": "7",
        "bgp.ls.tlv.area_id.id": "1",
        "bgp.ls.tlv.igp_router_id": "0a000001",
        "bgp.ls.tlv.node_name_value": "r1",
        "bgp.ls.tlv.ipv4_router_id_value": "10.0.0.1",
        "bgp.ls.tlv.ipv6_router_id_of_local_node_value": "2001:db8::1",
        "bgp.update.path_attribute.as_path_segment.as4": "4200000001",
        "_ws.malformed": "",
    }
    frames = capture.tshark("bgp && ip.src == 10.0.0.1", "ip.dsfield.dscp", *want)
    eq({key: "".join(frame[key] for frame in frames) for key in want}, want)
    eq({frame["ip.dsfield.dscp"] for frame in frames}, {"48"})
    capture.wait(where=lambda frame: TLV in frame.data)


main()
