#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sessions on every kind of interface, while the network changes under them.

    module  a ------------ b  module, or a scripted peer
"""

import contextlib
import errno

from lib import Capture, Link, Netns, bfd, case, eq, main, wait_until
from lib.duo import PATIENT, STEADY, Duo
from lib.family import MS, Events, Family, preload
from lib.inet import datagram
from lib.scripted import Injector, Routed, Wire, has

BOTH = (4, 6)


def new_link():
    return Link(Netns("a"), Netns("b"))


def addresses(end, dev):
    return [f"addr add {end.ip4}/24 dev {dev}", f"addr add {end.ip6}/64 dev {dev} nodad"]


def vrf(end, name, table):
    end.ns.sysctl("net.ipv6.conf.all.keep_addr_on_down", 1)
    end.ns.ip(f"link add {name} up type vrf table {table}", f"link set {end.dev} master {name}")


@case
def link_local_on_two_links():
    """Field case 2."""
    first = new_link()
    second = Link(first.a.ns, first.b.ns, 1)
    cut, kept = (Duo.over(link, "link-local").up() for link in (first, second))
    has(cut.a.get(), source="fe80::1", peer="fe80::2")
    first.cut(first.b)
    cut.a.wait(state="down", diag="detection-expired")
    kept.never_fell()
    assert "needs an interface" in cut.a.family.refusal("session-new", peer="fe80::2").sentence


@case(family=BOTH, l3mdev_accept=(0, 1))
def same_addresses_in_two_vrfs(family, l3mdev_accept):
    """Field case 4."""
    router = Netns("a")
    router.sysctl("net.ipv4.udp_l3mdev_accept", l3mdev_accept)
    links, duos = {}, {}
    for table, name in enumerate(("red", "blue"), 10):
        link = links[name] = Link(router, Netns(name), dev=f"to-{name}")
        vrf(link.a, name, table)
        duos[name] = [Duo(router, {"peer": link.b.addr[family], "vrf": name},
                          link.b.ns, {"peer": link.a.addr[family]}),
                      Duo.multihop(link.a, link.b, family, vrf=name)]
    for duo in duos["red"] + duos["blue"]:
        duo.wait(state="up")
    has(duos["red"][0].a.get(), ifname="to-red")
    has(duos["red"][1].a.get(), vrf="red")

    links["red"].cut(links["red"].b)
    for duo in duos["red"]:
        duo.a.wait(state="down", diag="detection-expired")
    # Knowing a discriminator is not enough to reach into another VRF.
    red, victim = links["red"], duos["blue"][1].a
    red.mend(red.b)
    Injector(red).send(datagram(red.b.addr[family], red.a.addr[family],
                                bfd.Packet(your_disc=victim.id), bfd.MULTIHOP_PORT))
    wait_until(lambda: victim.count("rx-discards"), "the discard")
    for duo in duos["blue"]:
        duo.never_fell()


@case(family=BOTH)
def vrf_appears_later(family):
    link = new_link()
    duo = Duo.multihop(link.a, link.b, family, vrf="red")
    duo.a.wait_more("tx-errors", 2)
    has(duo.a["stats"], rx_packets=0, tx_packets=0)
    vrf(link.a, "red", 10)
    duo.up()


@case(family=BOTH)
def interface_comes_and_goes(family):
    """Field case 5."""
    link = new_link()
    link.a.ns.ip("link del eth0")
    duo = Duo.over(link, family, PATIENT)
    has(duo.a.get(), state="down", ifname="eth0", ifindex=None)
    for _ in range(2):
        link.create()
        has(duo.a.wait(state="up"), ifindex=link.a.ns.ifindex("eth0"))
        duo.b.wait(state="up")
        link.a.ns.ip("link del eth0")
        duo.wait(state="down", down_diag="path-down", ifindex=None)


@case
def interface_is_renamed_or_moved():
    link = new_link()
    duo = Duo.over(link).up()
    renamed = duo.a.family.add(peer=link.b.ip4, ifname="uplink", params=STEADY)
    link.a.ns.ip("link set eth0 down", "link set eth0 name uplink", "link set uplink up")
    renamed.wait(state="up", ifindex=link.a.ns.ifindex("uplink"))
    has(duo.a.get(), state="down", ifindex=None)

    away = Netns("away")
    link.a.ns.ip(f"link set uplink netns {away}")
    has(renamed.get(), state="down", down_diag="path-down", ifindex=None)
    away.ip("link set uplink name eth0", f"link set eth0 netns {link.a.ns}")
    link.a.ns.ip(*link.a.setup())
    duo.up()
    has(renamed.get(), state="down", ifindex=None)


@case(family=BOTH)
def link_down_counts_at_once(family):
    link = new_link()
    link.a.ns.sysctl("net.ipv6.conf.all.keep_addr_on_down", 1)
    duo = Duo.over(link, family, PATIENT).wait(state="up")
    events = Events(link.a.ns)
    link.a.ns.ip("link set eth0 down")
    event, = wait_until(events.all, "the event")
    has(event, old_state="up", state="down", diag="path-down", admin=None)
    # The far end has only lost its carrier.
    duo.b.wait(state="down", diag="path-down")
    link.a.ns.ip("link set eth0 up")
    duo.wait(state="up")


@case
def harmless_changes_do_not_flap():
    link = new_link()
    duos = [Duo.over(link, family).wait(state="up") for family in BOTH]
    link.a.ns.ip("link set eth0 mtu 1400", "link set eth0 promisc on", "link set eth0 alias x",
                 "link add link eth0 name eth0.5 up type vlan id 5", "link del eth0.5",
                 "addr add 10.7.0.1/24 dev eth0", "route add default via 10.0.0.2",
                 "neigh flush dev eth0", "route flush cache")
    for duo in duos:
        duo.never_fell()


@case(family=BOTH)
def secondary_address(family):
    link = new_link()
    second, length = {4: ("10.0.0.7", 24), 6: ("2001:db8:1::7", 64)}[family]
    duo = Duo(link.a.ns, {"peer": link.b.addr[family], "local": second},
              link.b.ns, {"peer": second})
    # It waits for the address, and uses no other meanwhile.
    has(duo.a.wait_more("tx-errors", 2)["stats"], tx_packets=0)
    link.a.ns.ip(f"addr add {second}/{length} dev eth0 nodad")
    has(duo.up().a.get(), source=second)
    link.a.ns.ip(f"addr del {second}/{length} dev eth0")
    duo.b.wait(state="down", diag="detection-expired")


@case(family=BOTH)
def source_address_is_replaced(family):
    w = Wire(family).up()
    new, length = {4: ("10.0.0.7", 24), 6: ("2001:db8:1::7", 64)}[family]
    w.link.a.ns.ip(f"addr del {w.ours}/{length} dev eth0")
    if family == 6:
        w.peer.expect(src=w.link.a.link_local)
    w.link.a.ns.ip(f"addr add {new}/{length} dev eth0 nodad")
    has(w.peer.expect(src=new), state=bfd.UP)
    has(w.session.get(), source=new)


@case
def ipv6_source_does_not_drift():
    """Field case 12."""
    link = new_link()
    link.a.ns.ip("addr add 2001:db8:1::3/64 dev eth0 nodad preferred_lft 0")
    duo = Duo.over(link, 6, {**STEADY, "echo_tx": 100 * MS, "echo_rx": 100 * MS})
    duo.a.wait(state="up")
    duo.a.wait_more("echo-rx")
    capture = Capture(link.a.ns, "eth0")
    link.a.ns.ip("addr add 2001:db8:1::4/64 dev eth0 nodad",
                 "addr change 2001:db8:1::3/64 dev eth0 nodad preferred_lft forever",
                 f"addr change {link.a.ip6}/64 dev eth0 nodad preferred_lft 0")
    duo.a.wait_more("echo-rx", 10)
    duo.never_fell()
    for port in bfd.PORT, bfd.ECHO_PORT:
        sent = capture.frames(outgoing=True, dport=port, ttl=255)
        eq({frame.src for frame in sent}, {link.a.ip6}, f"sources towards port {port}")


@case(family=BOTH)
def neighbour_changes(family):
    w = Wire(family).up()
    capture = Capture(w.link.b.ns, "eth0")
    nobody = "02:00:00:00:00:99"
    w.link.a.ns.ip(f"neigh replace {w.theirs} lladdr {nobody} dev eth0")
    capture.wait(where=lambda frame: frame.data[:6].hex(":") == nobody, dport=bfd.PORT)

    # With no entry and the peer at a new address, it has to ask again.
    w.link.b.ns.ip("link set eth0 address 02:00:00:00:00:42")
    w.peer.drain()
    w.link.a.ns.ip(f"neigh del {w.theirs} dev eth0")
    w.peer.take(3, state=bfd.UP)


@case(family=BOTH)
def multihop_follows_its_route(family):
    net = Routed()
    duo = Duo.multihop(net.a, net.b, family).up()
    direct = Link(net.a.ns, net.b.ns, 2)
    capture = Capture(direct.b.ns, direct.b.dev)
    for near, far, via in (net.a, net.b, direct.b), (net.b, net.a, direct.a):
        near.ns.ip(f"route add {far.addr[family]} via {via.addr[family]}")
    capture.wait(dport=bfd.MULTIHOP_PORT, src=net.a.addr[family])
    # Losing the link that it used to take is nothing to a multihop session.
    net.near.cut()
    duo.never_fell()

    net.a.ns.ip(f"route replace blackhole {net.b.addr[family]}")
    duo.b.wait(state="down", diag="detection-expired")
    assert duo.a.count("tx-errors")
    net.a.ns.ip(f"route replace {net.b.addr[family]} via {direct.b.addr[family]}")
    duo.up()


@case(family=BOTH)
def initiator_keeps_to_its_interface(family):
    net = Routed()
    direct = Link(net.a.ns, net.b.ns, 2)
    target = net.b.addr[family]
    net.a.ns.ip(f"route add {target} via {direct.b.addr[family]}")
    routed, better = Capture(net.b.ns, net.b.dev), Capture(direct.b.ns, direct.b.dev)
    Family(net.a.ns).add(type="sbfd", peer=target, target=1, ifname=net.a.dev,
                         local=net.a.addr[family])
    routed.wait(2, dport=bfd.SBFD_PORT)
    eq(better.frames(dport=bfd.SBFD_PORT), [], "probes on the better route")


@case(family=BOTH)
def vlans(family):
    link = new_link()
    for end in link.a, link.b:
        for vlan in 10, 20:
            end.ns.ip(f"link add link eth0 name v{vlan} up type vlan id {vlan}",
                      *addresses(end, f"v{vlan}"))
    # Linux answers ARP for these three equal subnets on each of them.
    plain, ten, twenty = (Duo.over(link, family, dev=dev) for dev in ("eth0", "v10", "v20"))
    for duo in plain, ten, twenty:
        duo.wait(state="up")
    link.b.ns.ip("link set v10 down")
    ten.a.wait(state="down", diag="detection-expired")
    plain.never_fell()
    twenty.never_fell()
    link.a.ns.ip("link set eth0 down")
    twenty.a.wait(state="down", diag="path-down")


@case(kind=("bond", "bridge"))
def stacked_interface(kind):
    first = new_link()
    links = [first, Link(first.a.ns, first.b.ns, 1)] if kind == "bond" else [first]
    options = "mode active-backup miimon 100" if kind == "bond" else "mcast_snooping 0"
    for end in first.a, first.b:
        end.ns.ip(f"link add upper type {kind} {options}",
                  *(command.format(link.a.dev) for link in links for command in (
                      "addr flush dev {}", "link set {} down", "link set {} master upper",
                      "link set {} up")),
                  *(["link set upper type bond primary eth0"] if kind == "bond" else []),
                  "link set upper up", *addresses(end, "upper"))
    duos = [Duo.over(first, family, PATIENT, "upper") for family in BOTH]
    for duo in duos:
        duo.wait(state="up")
    if kind == "bond":
        first.a.ns.ip("link set eth0 down")
    for duo in duos:
        duo.never_fell()
    first.a.ns.ip(f"link set {links[-1].a.dev} down")
    for duo in duos:
        duo.a.wait(state="down", diag="path-down")


@case(family=BOTH, kind=("single-hop", "multihop"))
def port_is_held_only_while_needed(family, kind):
    link = new_link()
    ns, module = link.a.ns, Family(link.a.ns)
    port = bfd.PORT if kind == "single-hop" else bfd.MULTIHOP_PORT
    request = {"type": kind, "peer": link.b.addr[family]}

    def bound():
        with ns:
            return [line.split()[1] for table in ("udp", "udp6")
                    for line in open(f"/proc/thread-self/net/{table}").readlines()[1:]]

    eq(bound(), [], "sockets with no session")
    daemon = ns.udp(link.a.addr[family], port)
    refusal = module.refusal("session-new", **request)
    eq((refusal.errno, refusal.sentence),
       (errno.EADDRINUSE, f"UDP port {port} is in use: is another BFD daemon running?"))
    eq(module.dump(), [])
    daemon.close()

    session = module.add(**request)
    eq([int(socket[-4:], 16) for socket in bound()], [port], "ports held")
    session.delete()
    eq(bound(), [], "sockets after the last session")
    ns.udp(link.a.addr[family], port)


@case(family=BOTH)
def output_firewall_applies_and_cannot_lead_off_the_link(family):
    w = Wire(family).up()
    ns, other = w.link.a.ns, Link(w.link.a.ns, w.link.b.ns, 1)
    detour = Capture(other.b.ns, other.b.dev)
    ns.run(f"ip -{family} -batch -", input="rule add fwmark 1 table 9\n"
           f"route add default via {other.b.addr[family]} table 9\n")
    ns.nft("table inet t { chain c { type route hook output priority 0; "
           "udp dport 3784 meta mark set 1; }; }")
    sent = w.session.wait_more("tx-packets")
    eq(detour.frames(dport=bfd.PORT), [], f"packets on the other link, after {sent}")
    ns.nft("flush chain inet t c; add rule inet t c udp dport 3784 drop")
    w.session.wait_more("tx-errors")


@case(family=BOTH, in_vrf=(False, True, "with-qdisc"))
def no_route_is_needed(family, in_vrf):
    link = new_link()
    if in_vrf:
        vrf(link.a, "red", 10)
    if in_vrf == "with-qdisc":
        link.a.ns.run("tc qdisc add dev red root netem")
    link.a.ns.run(f"ip -{family} route flush dev eth0 table {10 if in_vrf else 254} type unicast")
    Duo.over(link, family).never_fell()


@case(family=BOTH)
def a_third_router_on_the_link_is_passed_by(family):
    w = Wire(family).up()
    third = {4: "10.0.0.9", 6: "2001:db8:1::9"}[family]
    w.link.a.ns.ip(f"route add {w.theirs} via {third}")
    w.peer.sync(state=bfd.DOWN)
    w.peer.take(2, ttl=255)
    w.up().peer.take(3, state=bfd.UP)


@case
def a_session_without_dev_follows_and_subscribers_are_told():
    """Field case 25"""
    link = new_link()
    duo = Duo(link.a.ns, {"peer": link.b.ip4, "gate": {}}, link.b.ns, {"peer": link.a.ip4}).up()
    pinned = duo.a.family.add(peer="10.0.0.9", ifname="eth0")
    duo.a.family.add(peer="10.0.0.9", owner="other")
    events, gates = Events(link.a.ns), Events(link.a.ns, "gate")
    link.a.ns.ip("link add br0 up type bridge", "link set eth0 master br0",
                 f"addr add {link.a.ip4}/24 dev br0", f"addr del {link.a.ip4}/24 dev eth0")
    has(events.expect(event="session-del-ntf"), id=duo.a.id, ifname="eth0", admin=True)
    has(events.expect(event="session-new-ntf"), id=duo.a.id, ifname="br0", state="up")
    has(gates.expect(ifname="br0")["gate"], state="open")
    duo.never_fell()
    eq(duo.a.family.do("session-get", peer=link.b.ip4)["id"], duo.a.id)
    eq(pinned["ifname"], "eth0", "the interface that one owner named")


@case
def nothing_waits_for_an_ipsec_association():
    """A Down that left a queue late would take a session that is Up by then Down."""
    link = new_link()
    pair = f"src {link.a.ip4} dst {link.b.ip4}"
    link.a.ns.sysctl("net.core.xfrm_larval_drop", 0)
    link.a.ns.ip(f"xfrm policy add {pair} dir out tmpl {pair} proto esp")
    session = Family(link.a.ns).add(peer=link.b.ip4)
    session.wait_more("tx-errors", 2)
    eq(session["stats"]["tx-packets"], 0)


@case
def a_vrf_that_is_down_sends_nothing():
    link = new_link()
    vrf(link.a, "red", 10)
    duo = Duo.over(link).up()
    link.a.ns.ip("link set red down")
    duo.b.wait(state="down")


@case
def an_altname_that_comes_later():
    """Field case 40"""
    link = new_link()
    duo = Duo(link.a.ns, {"peer": link.b.ip4, "ifname": "wan0"}, link.b.ns, {"peer": link.a.ip4})
    link.a.ns.ip("link property add dev eth0 altname wan0")
    has(duo.up().a.get(), ifname="eth0")
    link.a.ns.ip("link del eth0")
    link.a.dev = "eth7"
    link.create()
    link.a.ns.ip("link property add dev eth7 altname wan0")
    duo.a.wait(state="up", ifname="eth7")


@case
def an_initiator_avoids_ports_that_are_taken():
    link = new_link()
    module = Family(link.a.ns)
    first = module.add(type="sbfd", peer=link.b.ip4, target=1)
    with contextlib.suppress(OSError):
        link.a.ns.udp(link.a.ip4, first["source-port"])
        raise AssertionError("the session's port was free to take")
    taken = range(49152 + (first["source-port"] + 1) % 2, 65536, 2)[:900]
    for port in taken:
        link.a.ns.udp("0.0.0.0", port)
    ports = {module.do("session-new", type="sbfd", peer=link.b.ip4, target=n)["source-port"]
             for n in range(2, 80)}
    eq((len(ports), ports & set(taken)), (78, set()))


@case
def input_firewall_applies():
    w = Wire().up()
    w.link.a.ns.nft("table inet t { chain c { type filter hook input priority 0; "
                    "udp dport 3784 ip ttl 255 drop; }; }")
    w.peer.send(state=bfd.DOWN)
    eq(w.verdict(ttl=254), "bad-ttl")
    w.session.never_fell()


preload()
main(jobs=6)
