# SPDX-License-Identifier: GPL-2.0
"""The table of differential.py. A docstring names the field case, or the public bug
report on whose network the set-up is modelled; frr is FRRouting/frr.
"""

import fcntl
import socket
import time

from lib import Link, Netns, bfd, defer, run
from lib.inet import datagram
from lib.reflect import addressed, subnet
from lib.scripted import Injector
from lib.trial import INTERVAL_MS

TABLE = []
KEY = "0x" + "5a" * 16


def setup(function=None, reference="bird"):
    """With no reference, it is a set-up that the daemons do not survive."""
    def add(function):
        TABLE.append((function, reference))
    return add(function) if function else add


def ends(t):
    return (1, t.a, t.b), (2, t.b, t.a)


def vrf(t, *devs):
    t.a.ns.sysctl("net.ipv6.conf.all.keep_addr_on_down", 1)
    t.a.ns.ip("link add red up type vrf table 10", *(f"link set {d} master red" for d in devs))


def overlay(t, kind, family=4):
    """A session on a device of this kind at each end, which may name {near} and {far}"""
    for host, near, far in ends(t):
        near.ns.ip(f"link add x0 {kind.format(near=near, far=far)}", *addressed("x0", 9, host))
    return lambda **near: t.between(subnet(9, 1)[family], subnet(9, 2)[family],
                                    **{"dev": "x0", "far_dev": "x0", **near})


def loopbacks(t, family=4):
    addresses = [subnet(8, host)[family] for host in (1, 2)]
    for host, near, far in ends(t):
        near.ns.ip(f"addr add {addresses[host - 1]} dev lo",
                   f"route add {addresses[2 - host]} via {far.addr[family]}")
    return addresses


def esp(t, family, mode, state="", policy="", selected=True):
    for _, near, far in ends(t):
        lines = []
        for src, dst, direction in (near, far, "out"), (far, near, "in"):
            pair = f"src {src.addr[family]} dst {dst.addr[family]}"
            lines += [f"xfrm state add {pair} proto esp spi 7 mode {mode} {state} "
                      f"enc cbc(aes) {KEY} auth hmac(sha256) {KEY}",
                      f"xfrm policy add {pair + ' proto udp' if selected else 'src 0/0 dst 0/0'} "
                      f"dir {direction} {policy} tmpl {pair} proto esp mode {mode}"]
        near.ns.ip(*lines)


def limit_conntrack(entries):
    run(f"nsenter -t 1 -n sysctl -e net.netfilter.nf_conntrack_max={entries}")


def firewall(ns, hook, rules, kind="filter", policy="accept"):
    ns.nft(f"table inet t {{ chain {hook} {{ type {kind} hook {hook} priority 0; "
           f"policy {policy}; {rules}; }}; }}")


@setup(reference="frr")
def down_sent_to_another_address_of_ours(t):
    """Field case 22"""
    t.a.ns.ip("addr add 10.0.0.3/24 dev eth0")
    t.plain(local=t.a.ip4).up()
    for _ in range(8):
        Injector(t.link).send(datagram(t.b.ip4, "10.0.0.3", bfd.Packet(my_disc=9)))


@setup
def peer_sends_to_a_vrrp_macvlan(t):
    """Field case 23"""
    t.plain().up()
    t.a.ns.ip("link add vrrp link eth0 address 00:00:5e:00:01:01 up type macvlan mode bridge",
              "addr add 10.0.0.254/32 dev vrrp")
    t.b.ns.ip(f"neigh replace {t.a.ip4} lladdr 00:00:5e:00:01:01 dev eth0")


@setup
def segment_routing_header(t):
    """Field case 24"""
    ours, theirs = loopbacks(t, 6)
    for scope in "all", "eth0":
        t.a.ns.sysctl(f"net.ipv6.conf.{scope}.seg6_enabled", 1)
    t.multihop(ours, theirs).up()
    t.b.ns.ip(f"route replace {ours} encap seg6 mode inline segs {t.a.ip6} dev eth0")


@setup
def address_moves_to_a_bridge(t):
    """Field case 25"""
    t.plain(dev=None).up()
    t.a.ns.ip("link add br0 type bridge", "addr flush dev eth0", "link set eth0 down",
              "link set eth0 master br0 up")
    t.down()
    t.a.ns.ip(f"addr add {t.a.ip4}/24 dev br0", "link set br0 up")
    t.up()


@setup
def ipvlan_l3s(t):
    """Field case 26"""
    host, t.a.ns = t.a.ns, Netns("child")
    host.ip(f"link add x0 link eth0 netns {t.a.ns} type ipvlan mode l3s")
    t.a.ns.ip("addr add 10.0.0.5/24 dev x0", "link set x0 up")
    t.b.ns.ip(f"neigh replace 10.0.0.5 lladdr {host.mac('eth0')} dev eth0")
    t.between("10.0.0.5", t.b.ip4, "x0", "eth0")


@setup(reference="frr")
def tunnel_with_no_fixed_remote(t):
    """Field case 27"""
    session = overlay(t, "type ipip local {near.ip4} ttl 64")
    t.a.ns.ip(f"route add 10.9.0.2 via {t.b.ip4} dev x0 onlink")
    t.b.ns.ip("link del x0", f"link add x0 type ipip local {t.b.ip4} remote {t.a.ip4} ttl 64",
              *addressed("x0", 9, 2))
    session(local="10.9.0.1")


@setup
def ipsec_transport_4(t):
    """Field case 28"""
    esp(t, 4, "transport")
    t.plain(4)


@setup
def ipsec_transport_6(t):
    """Field case 28"""
    esp(t, 6, "transport")
    t.plain(6)


@setup
def conntrack_table_is_full(t):
    """Field case 29. The limit is the machine's, but the count the namespace's."""
    # In this order, so that no packet was tracked before the session took them
    t.plain().up()
    firewall(t.a.ns, "input", "ct state invalid drop")
    time.sleep(4 * INTERVAL_MS / 1000)
    # Established TCP, as the kernel makes room by dropping lesser entries
    with open("/run/conntrack.lock", "w") as lock, t.a.ns:
        fcntl.flock(lock, fcntl.LOCK_EX)
        limit_conntrack(65536)
        server = socket.create_server(("127.0.0.1", 0), backlog=100)
        clients = [socket.create_connection(server.getsockname()) for _ in range(60)]
        for sock in server, *clients:
            defer(sock.close)
        limit_conntrack(50)


@setup(reference=None)
def arp_is_lost(t):
    """Field case 37"""
    for name, value in (("base_reachable_time_ms", 1000), ("delay_first_probe_time", 1),
                        ("retrans_time_ms", 100)):
        t.a.ns.sysctl(f"net.ipv4.neigh.eth0.{name}", value)
    t.b.ns.ip(f"neigh replace {t.a.ip4} lladdr {t.a.ns.mac('eth0')} dev eth0")
    t.plain().up()
    t.b.ns.sysctl("net.ipv4.conf.eth0.arp_ignore", 8)
    t.stays_up()


@setup
def local_is_a_second_address(t):
    """frr#11017"""
    t.a.ns.ip("addr add 10.0.0.9/32 dev eth0")
    t.between("10.0.0.9", t.b.ip4, local="10.0.0.9")


@setup
def virtual_address_on_a_macvlan(t):
    """frr#12328. The device below answers ARP for it."""
    t.a.ns.ip("link add vrrp link eth0 address 00:00:5e:00:01:65 up type macvlan mode bridge",
              "addr add 10.0.0.9/24 dev vrrp")
    t.b.ns.ip(f"neigh replace 10.0.0.9 lladdr {t.a.ns.mac('eth0')} dev eth0")
    t.between("10.0.0.9", t.b.ip4, "vrrp", "eth0", local="10.0.0.9")


@setup
def loopback_has_a_nearer_address(t):
    """siderolabs/talos#13940"""
    t.a.ns.ip("addr add 2001:db8:1::3/128 dev lo")
    t.plain(6)


@setup
def global_address_comes_late_with_dad(t):
    """frr#11988"""
    t.a.ns.ip(f"addr del {t.a.ip6}/64 dev eth0")
    t.a.ns.sysctl("net.ipv6.conf.eth0.accept_dad", 1)
    t.plain(6).start()
    t.a.ns.ip(f"addr add {t.a.ip6}/64 dev eth0")


@setup(reference=None)
def local_address_comes_late(t):
    """frr#17751"""
    t.between("10.0.0.9", t.b.ip4, local="10.0.0.9").start()
    t.a.ns.ip("addr add 10.0.0.9/24 dev eth0")


@setup(reference=None)
def interface_is_renumbered(t):
    """frr#5524"""
    t.between("10.0.0.9", t.b.ip4).start()
    t.a.ns.ip(f"addr del {t.a.ip4}/24 dev eth0", "addr add 10.0.0.9/24 dev eth0")


@setup
def another_link_loses_its_address(t):
    """frr#11148"""
    other = Link(t.a.ns, t.b.ns, 1)
    t.plain().between(other.a.ip4, other.b.ip4, "eth1").up()
    t.a.ns.ip(f"addr del {other.a.ip4}/24 dev eth1")


def unnumbered(t, *devs):
    for host, near, _ in ends(t):
        near.ns.ip(*(line for dev in devs for line in (
            f"addr flush dev {dev}", f"addr add 10.8.0.{host} peer 10.8.0.{3 - host} dev {dev}")))


@setup
def unnumbered_in_a_vrf_with_a_cheaper_way(t):
    """frr#15099"""
    other = Link(t.a.ns, t.b.ns, 1)
    vrf(t, "eth0", "eth1")
    unnumbered(t, "eth0")
    t.a.ns.ip(f"route prepend 10.8.0.2 via {other.b.ip4} vrf red")
    t.b.ns.nft("table ip t { chain c { type filter hook input priority 0; iif eth1 drop; }; }")
    t.between("10.8.0.1", "10.8.0.2", vrf="red")


@setup
def unnumbered_twin_is_cut(t):
    """frr#8417"""
    other = Link(t.a.ns, t.b.ns, 1)
    unnumbered(t, "eth1", "eth0")
    t.between("10.8.0.1", "10.8.0.2").up()
    other.cut()


@setup
def vlans_share_link_local_addresses(t):
    """frr#22921"""
    for _, near, _ in ends(t):
        near.ns.ip(*(line for n in (10, 20) for line in (
            f"link add v{n} link eth0 type vlan id {n}", f"link set v{n} addrgenmode none up",
            f"addr add {near.link_local}/64 dev v{n} nodad")))
    t.between(t.a.link_local, t.b.link_local, "v20")


@setup
def link_local_only(t):
    """frr#3782"""
    for _, near, _ in ends(t):
        near.ns.ip("addr flush dev eth0 scope global")
    t.between(t.a.link_local, t.b.link_local)


@setup
def vrf_with_a_default_route_outside(t):
    """frr#5554"""
    other = Link(t.a.ns, Netns("c"), 1)
    vrf(t, "eth0")
    t.a.ns.ip(f"route add default via {other.b.ip4}")
    t.plain(dev=None, vrf="red")


@setup
def vrf_with_l3mdev_accept(t):
    """frr#13506"""
    t.a.ns.sysctl("net.ipv4.udp_l3mdev_accept", 1)
    vrf(t, "eth0")
    t.plain(6, vrf="red")


@setup
def vlan_in_a_vrf_4(t):
    """frr#5146"""
    session = overlay(t, "link eth0 type vlan id 1100")
    vrf(t, "x0")
    session(vrf="red")


@setup
def vlan_in_a_vrf_6(t):
    """sonic-net/sonic-buildimage#20206"""
    session = overlay(t, "link eth0 type vlan id 10", 6)
    vrf(t, "x0")
    session(vrf="red")


@setup
def interface_is_made_again(t):
    """frr#17845"""
    t.plain(local=t.a.ip4).up()
    t.a.ns.ip("link del eth0")
    t.down()
    t.link.create()
    t.up()


@setup(reference=None)
def unnamed_interface_is_made_again(t):
    """frr#11077"""
    overlay(t, "link eth0 type vlan id 10")(dev=None).up()
    t.a.ns.ip("link del x0")
    t.down()
    t.a.ns.ip("link add x1 link eth0 type vlan id 10", *addressed("x1", 9, 1))
    t.up()


@setup
def interface_is_renamed_and_back(t):
    """frr#4133"""
    t.plain().up()
    t.a.ns.ip("link set eth0 down", "link set eth0 name away")
    t.down()
    t.a.ns.ip("link set away name eth0", "link set eth0 up")
    t.up()


@setup
def vti(t):
    """frr#4202"""
    esp(t, 4, "tunnel", policy="mark 5", selected=False)
    overlay(t, "type vti local {near.ip4} remote {far.ip4} key 5")()


@setup
def multihop_across_two_routers(t):
    """sonic-net/sonic-buildimage#24019"""
    chain = [t.a.ns, Netns("r", True), Netns("s", True), t.b.ns]
    links = [Link(near, far, n) for n, (near, far) in enumerate(zip(chain, chain[1:]), 1)]
    ours, theirs = links[0].a.ip4, links[-1].b.ip4
    for link in links:
        link.a.ns.ip(f"route add {theirs} via {link.b.ip4}")
        link.b.ns.ip(f"route add {ours} via {link.a.ip4}")
    t.multihop(ours, theirs)


@setup
def neighbours_are_flushed(t):
    """sonic-net/sonic-mgmt#19972"""
    t.plain(6).up()
    t.a.ns.ip("neigh flush all")


@setup
def bond_loses_a_member(t):
    """sonic-net/sonic-mgmt#13439"""
    Link(t.a.ns, t.b.ns, 1)
    session = overlay(t, "type bond mode balance-xor xmit_hash_policy layer3+4 miimon 100")
    for _, near, _ in ends(t):
        near.ns.ip(*(line for dev in ("eth0", "eth1") for line in (
            f"addr flush dev {dev}", f"link set {dev} down", f"link set {dev} master x0")))
    session().up()
    t.a.ns.ip("link set eth0 down")


@setup
def default_drop_firewall_is_reloaded(t):
    """sonic-net/sonic-buildimage#19762"""
    def load():
        for hook in "input", "output":
            firewall(t.a.ns, hook, "ct state established accept; udp dport 4784 accept",
                     policy="drop")
    load()
    t.multihop(*loopbacks(t)).up()
    t.a.ns.nft("flush ruleset")
    load()


@setup
def input_is_dropped_for_a_while(t):
    """dyninc/OpenBFDD#13"""
    t.plain().up()
    firewall(t.a.ns, "input", "udp dport 3784 drop")
    t.down()
    t.a.ns.nft("flush ruleset")
    t.up()


@setup
def gre(t):
    overlay(t, "type gre local {near.ip4} remote {far.ip4} ttl 64", 6)()


@setup
def vxlan(t):
    overlay(t, "type vxlan id 5 dstport 4789 local {near.ip4} remote {far.ip4}")()


@setup
def xfrm_interface(t):
    esp(t, 4, "tunnel", "if_id 5", "if_id 5", selected=False)
    overlay(t, "type xfrm dev eth0 if_id 5")()


@setup
def source_nat(t):
    t.a.ns.ip("addr add 10.0.0.9/24 dev eth0")
    firewall(t.a.ns, "postrouting", "udp dport 3784 snat ip to 10.0.0.9", "nat")
    t.between("10.0.0.9", t.b.ip4)


@setup
def strict_reverse_path_filter(t):
    t.a.ns.sysctl("net.ipv4.conf.all.rp_filter", 1)
    t.multihop(*loopbacks(t))


@setup
def route_is_chosen_by_dscp(t):
    ours, theirs = loopbacks(t, 6)
    t.a.ns.run("ip -6 -batch -", input=f"route del {theirs}\nrule add tos 0xc0 table 9\n"
               f"route add {theirs} via {t.b.ip6} table 9\n")
    t.multihop(ours, theirs)


def by_a_gateway(t, family, gateway):
    """A session between addresses of no subnet; gateway(end) is the way to that end's."""
    ours, theirs = subnet(8, 1)[family], subnet(8, 2)[family]
    for near, far, mine, other in (t.a, t.b, ours, theirs), (t.b, t.a, theirs, ours):
        near.ns.ip(f"addr add {mine} peer {other} dev eth0 noprefixroute" +
                   " nodad" * (family == 6),
                   f"route add {other} via {gateway(far)} dev eth0 metric 1")
    t.between(ours, theirs, local=ours)
    return theirs


@setup
def peer_is_reached_by_its_link_local_address(t):
    """IPv6 answers neighbour discovery only for the addresses of the link."""
    by_a_gateway(t, 6, lambda end: end.link_local)
    firewall(t.b.ns, "input", "icmpv6 type nd-neighbor-solicit @th,64,64 0x20010db800080000 drop")


@setup
def route_by_a_gateway_is_gone_for_a_moment(t):
    theirs = by_a_gateway(t, 4, lambda end: end.ip4)
    t.b.ns.nft("table arp t { chain c { type filter hook input priority 0; "
               f"arp operation request arp daddr ip {theirs} drop; }}; }}")
    t.up()
    t.a.ns.ip(f"route del {theirs}")
    time.sleep(2 * INTERVAL_MS / 1000)
    t.a.ns.ip(f"route add {theirs} via {t.b.ip4}")


@setup
def replies_come_by_another_interface(t):
    """As when two interfaces are on one LAN, and either may answer ARP"""
    other = Link(t.a.ns, t.b.ns, 1)
    t.plain().up()
    t.b.ns.nft("table netdev t { chain c { type filter hook egress device eth0 priority 0; "
               f"udp dport 3784 ether daddr set {t.a.ns.mac(other.a.dev)} fwd to eth1; }}; }}")


@setup
def mpls_route_that_ends_in_the_loopback(t):
    run("modprobe -a mpls_router mpls_iptunnel")
    ours, theirs = loopbacks(t)
    for near, far, address in (t.a, t.b, theirs), (t.b, t.a, ours):
        near.ns.sysctl("net.mpls.platform_labels", 200)
        near.ns.sysctl("net.mpls.conf.eth0.input", 1)
        near.ns.run("ip -M route add 100 dev lo")
        near.ns.ip(f"route replace {address} encap mpls 100 via {far.ip4}")
    t.multihop(ours, theirs)
