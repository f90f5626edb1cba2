#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The Prometheus endpoint, against promtool and Prometheus itself.

    a  eth0 ------------ eth0  b: sbfdd, and Prometheus on its loopback
"""

import json
import os
import urllib.parse

from lib import (TOP, Agent, Link, Netns, bfd, bgp, case, dplane, eq, main, need,
                 run, scratch, wait_until)
from lib.prometheus import PORT, connect, http, page, samples
from lib.reflect import DISCR, Bench
from lib.system import write

RULES = f"{TOP}/user/data/alerts.yml"
BGP = "bgp-ls neighbor 10.0.0.{} remote-as 1 local-as 1 router-id 10.0.0.{}\n"


def listening(ns):
    return [line.split()[3] for line in ns.run("ss -Hltn").stdout.splitlines()]


@case
def counters_by_path_and_reason():
    need("promtool")
    b = Bench(config=f'discriminator {DISCR}\nmetrics\ninterface "a\\"b\\\\c"\n')
    b.send(b.frame(4), b.frame(6), b.frame(4, options=True),
           *[b.frame(4, bfd.probe(7))] * 3)
    b.replies(3)
    text = page(b.b.ns)
    run("promtool check metrics", input=text)

    got = samples(text)
    eq({name: n for name, n in got.items() if "reflector" in name and n}, {
        'reflector_replies_total{path="xdp"}': 2,
        'reflector_replies_total{path="slow-path"}': 1,
        'reflector_discards_total{path="xdp",reason="unknown-discriminator"}': 3})
    eq(sum("reflector_discards" in name for name in got), 20, "reasons")
    eq(got['xdp_attached{interface="eth0",mode="native"}'], 1)
    eq(got['xdp_attached{interface="eth0",mode="generic"}'], 0)
    eq(got[r'xdp_attached{interface="a\"b\\c",mode="native"}'], 0)


@case
def frr_bgp_ls_and_the_mesh():
    need("promtool")
    link, path = Link(Netns("a"), Netns("b")), dplane.socket_path()
    ns = link.b.ns
    Agent(ns, f"""metrics
        frr {path} user root
        discriminator 7
        bgp-ls neighbor 10.0.0.1 remote-as 65000 local-as 65000 router-id 10.0.0.2 passive
        bgp-ls neighbor 10.0.0.9 remote-as 9 passive
        mesh 10.1.0.0/24 max-sessions 3""")

    def figures():
        return {name: n for name, n in samples(page(ns)).items()
                if name.startswith(("frr", "bgpls", "mesh")) and n}

    eq(figures(), {})
    # The kernel, if it has the module, finds no interface for these peers.
    bfdd = dplane.Bfdd.connect(path)
    bfdd.send(dplane.session(1, "192.0.2.1") + dplane.session(2, "192.0.2.2"))
    peer = bgp.Peer.connect(link.a.ns, link.a.ip4, link.b.ip4)
    peer.establish()
    for n in range(1, 5):
        peer.send(bgp.announce(bgp.node(f"10.1.0.{n}"), bgp.node_tlvs(n, ids=[f"10.1.0.{n}"])))
    peer.send(bgp.announce(bgp.node("10.1.0.5"), bgp.tlv(1032, b"")))
    up = '{neighbor="10.0.0.1",remote_as="65000"}'
    bgp.wait_equal(figures, {
        "frr_connections": 1, "frr_sessions": 2, "frr_sessions_pending": 2,
        "bgpls_neighbor_up" + up: 1, "bgpls_neighbor_ups_total" + up: 1,
        "bgpls_neighbor_nodes" + up: 5, "bgpls_neighbor_malformed_total" + up: 1,
        "bgpls_received_updates_total": 5, "bgpls_sent_updates_total": 1,
        "mesh_members": 3, "mesh_left_out": 1})
    text = page(ns)
    run("promtool check metrics", input=text)
    eq(samples(text)['bgpls_neighbor_up{neighbor="10.0.0.9",remote_as="9"}'], 0)

    peer.close()
    bgp.wait_equal(lambda: {name for name in figures() if "neighbor_up" in name},
                   {"bgpls_neighbor_ups_total" + up})


@case
def prometheus_scrapes_and_alerts():
    need("prometheus")
    b = Bench(config=f"discriminator {DISCR}\nmetrics\ninterface absent0\n" +
              BGP.format(1, 2))
    Agent(b.a.ns, "discriminator 9\n" + BGP.format(2, 1))
    b.answered(b.frame(4))
    directory = scratch()
    config = write(f"{directory}/config", json.dumps({
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [RULES],
        "scrape_configs": [{"job_name": "sbfd", "static_configs": [
            {"targets": [f"127.0.0.1:{PORT}"]}]}]}))
    server = b.b.ns.spawn(["prometheus", f"--config.file={config}",
                           f"--storage.tsdb.path={directory}/data",
                           "--web.listen-address=127.0.0.1:9090"])
    server.wait_for("Server is ready", timeout=90)

    def api(path):
        _, body = http(b.b.ns, f"GET /api/v1/{path} HTTP/1.0", port=9090)
        return json.loads(body)["data"]

    for query in ('sbfd_reflector_replies_total{path="xdp"} == 1',
                  'sbfd_bgpls_neighbor_up{neighbor="10.0.0.1"} == 1',
                  "sbfd_bgpls_neighbor_nodes == 1",
                  'ALERTS{alertname="SbfdNoXdp",interface="absent0"}'):
        server.wait_until(
            lambda: api("query?query=" + urllib.parse.quote(query))["result"],
            query, timeout=90, interval=0.3)
    wait_until(lambda: all(rule["health"] == "ok"
                           for rule in api("rules")["groups"][0]["rules"]),
               "every rule to be evaluated")


@case
def off_by_default_then_on_loopback():
    ns = Netns()
    agent = Agent(ns)
    eq(listening(ns), [])
    agent.reload("metrics")
    eq(listening(ns), [f"127.0.0.1:{PORT}"])
    agent.reload("metrics max-sessions 5")
    eq(samples(page(ns))["reloads_total"], 2)

    # An address need not be there yet.
    agent.reload("metrics address 2001:db8::1 port 99")
    ns.ip("addr add 2001:db8::1 dev lo nodad")
    wait_until(lambda: "2001:db8::1" in ns.ip("route show table local") +
               ns.run("ip -6 route show table local").stdout, "the address")
    assert page(ns, address="2001:db8::1", port=99)
    eq(listening(ns), ["[2001:db8::1]:99"])
    agent.reload("")
    eq(listening(ns), [])


@case
def a_taken_port_is_tried_again():
    ns = Netns()
    first = Agent(ns, "metrics")
    second = Agent(ns, "metrics")
    assert "Address already in use; will keep trying" in second.log()
    first.stop()
    second.process.wait_for("metrics: listening")
    assert page(ns)


@case
def bad_requests_and_idle_clients():
    ns = Netns()
    agent = Agent(ns, "metrics")
    for line, status in (("GET / HTTP/1.1", 404), ("GET", 400), ("", 400),
                         ("POST /metrics HTTP/1.1", 405),
                         ("GET /metrics?a=b HTTP/1.1\r\nHost: x", 200)):
        eq(http(ns, line)[0], status, line)
    eq(http(ns, "HEAD /metrics HTTP/1.1"), (200, ""))

    def descriptors():
        return len(os.listdir(f"/proc/{agent.process.pid}/fd"))

    before = descriptors()
    idle = []
    for _ in range(5):
        idle += [connect(ns) for _ in range(10)]
        assert page(ns)
    assert descriptors() <= before + 16, (before, descriptors())
    eq(idle[0].recv(1), b"")


@case
def bad_lines():
    for text, cause in (("metrics port 0", "from 1 to 65535"),
                        ("metrics address fe80::1", "link-local"),
                        ("metrics\nmetrics", "already on line 1")):
        result = run(["sbfdd", "-t", "-c", write(scratch() + "/conf", text)],
                     check=False)
        assert result.returncode == 1 and cause in result.stderr, result


main(jobs=2)
