# SPDX-License-Identifier: GPL-2.0
"""The story that scripts/demo tells, run inside the guest.

Each chapter is a function whose docstring is its narration. All that is shown
is the output of the command above it, and a claim that fails ends the demo.
"""

import inspect
import os
import sys
import textwrap

from lib import Agent, Bird, Failure, Link, Netns, eq, ktap, linux, ospf, wait_until

# An emulated machine can stall for 100 ms and more; real ones run far faster.
INTERVAL_MS, MULTIPLIER = 100, 5
PROBES = 5

SBFD_CONFIG = f"""\
interface eth0
discriminator 456
session peer 10.0.0.2 dev eth0 tx {INTERVAL_MS}ms rx {INTERVAL_MS}ms multiplier {MULTIPLIER}
"""
BIRD_CONFIG = f"""\
protocol bfd {{
    interface "eth0" {{ interval {INTERVAL_MS} ms; multiplier {MULTIPLIER}; }};
    neighbor 10.0.0.1 dev "eth0";
}}
"""


def show(prompt: str, output: str) -> None:
    print(f"\n    {prompt}\n" + textwrap.indent(output.rstrip(), "    "), flush=True)


def conclude(text: str) -> None:
    print(f"\n=> {text}")


class Stage:
    def __init__(self) -> None:
        # With forwarding off, XDP cannot look up the way back and leaves probes to the agent.
        self.link = Link(Netns("r1", forwarding=True), Netns("r2"))
        self.link.accept_xdp_tx(self.link.b)
        self.r1, self.r2 = self.link.a.ns, self.link.b.ns
        self.agent = Agent(self.r1, SBFD_CONFIG)
        self.bird = Bird(self.r2, BIRD_CONFIG)

    def wait_up(self) -> None:
        self.agent.wait_state("up", detect_time_us=INTERVAL_MS * MULTIPLIER * 1000)
        wait_until(lambda: self.bird.bfd_state("10.0.0.1") == "up", "BIRD to be Up")


def session(stage: Stage) -> None:
    """A BFD session with stock BIRD

    r1 runs sbfd: the session lives in the kernel module. r2 runs BIRD.

        r1  eth0 10.0.0.1 ------------------ 10.0.0.2 eth0  r2
    """
    show("r1# cat sbfd.conf", SBFD_CONFIG)
    stage.wait_up()
    show("r1# sbfdctl session show", stage.agent.ctl("session show").stdout)
    show("r2# birdc show bfd sessions", stage.bird.cmd("show bfd sessions"))


def probes(stage: Stage) -> None:
    """S-BFD probes, reflected by XDP

    r2 probes r1's discriminator. r1 keeps no state for it and answers from the driver.
    """
    for address in stage.link.a.ip4, stage.link.a.ip6:
        command = f"sbfdctl ping {address} sbfd 456 count {PROBES}"
        show(f"r2# {command}", stage.r2.run(command).stdout)


def fast_path(stage: Stage) -> None:
    """The counters show which path the packets took

    XDP also consumes BIRD's steady packets: it stores the time, and makes no skb.
    """
    wait_until(lambda: stage.agent.session()["counters"]["rx-xdp"] >= 10, "XDP to take over")
    lines = stage.agent.ctl("stats").stdout.splitlines()
    show("r1# sbfdctl stats | grep -v ' 0$'",
         "\n".join(line for line in lines if not line.endswith(" 0")))
    counters = stage.agent.session()["counters"]
    reflected = stage.agent.stats()["xdp"]["replies"]
    if reflected <= PROBES:
        raise Failure(f"XDP reflected only {reflected} probes")
    conclude(f"XDP reflected {reflected} of {2 * PROBES} probes, and consumed "
             f"{counters['rx-xdp']} of BIRD's {counters['rx-packets']} packets.")


def cut(stage: Stage) -> None:
    """The link is cut

    It loses every packet but keeps its carrier, so only BFD can tell. The kernel
    sends a netlink event to whoever listens.
    """
    text = stage.r1.spawn("sbfdctl monitor", env=stage.agent.env)
    text.wait_for("listening")
    stage.wait_up()
    monitor = stage.agent.monitor()
    stage.link.cut(stage.link.b, stage.link.a)
    event = monitor.expect(event="state", diag="detection-expired")
    eq(event["state"], "down", "the state")

    stage.link.mend()
    monitor.expect(event="state", state="up")
    wait_until(lambda: text.output().count("\n") > len(monitor.events(event="state")))
    show("r1# sbfdctl monitor", text.output())
    conclude(f"Measured detection time: {event['detection-us'] / 1000:.1f} ms after the last "
             f"packet heard, for {INTERVAL_MS} ms x {MULTIPLIER}.\n"
             "   Once the link was mended, the session came back by itself.")


def strict_ospf(stage: Stage) -> None:
    """OSPF strict mode: no routes over a link that drops BFD

    r3 and r4 run stock BIRD, which knows nothing of RFC 9355, behind the agent's gate.
    The link between them passes OSPF, but a firewall rule drops BFD.
    """
    gate = f"strict tx {INTERVAL_MS}ms rx {INTERVAL_MS}ms multiplier {MULTIPLIER} hold-down 1s"
    r3, r4 = ospf.pair("bird-bird", ("v2",), (gate, gate), blocked=True)

    def look() -> None:
        show("r3# sbfdctl ospf show", r3.agent.ctl("ospf show").stdout)
        show("r3# ip route", r3.ns.ip("route"))

    show("r3# cat sbfd.conf", f"ospf eth0 {gate}")
    ospf.are_held(r3, r4)
    look()
    conclude("Hellos arrive, but the neighbour stays in Init and the link attracts no routes.")

    r3.mend_bfd()
    show("r3# nft delete table inet fault", "")
    ospf.wait_routes(r3, r4)
    look()
    conclude(f"The link is mended: BFD is Up, and r4's {ospf.prefix('v2', r4.number)} is routed.")


CHAPTERS = session, probes, fast_path, cut, strict_ospf


def main() -> None:
    linux.isolate()
    print(f"sbfd on Linux {os.uname().release}", flush=True)
    try:
        stage = Stage()
        for number, chapter in enumerate(CHAPTERS, 1):
            title, _, story = (inspect.getdoc(chapter) or "").partition("\n")
            heading = f"{number}. {title}"
            print(f"\n{heading}\n{'-' * len(heading)}{story}", flush=True)
            chapter(stage)
    except Failure as failure:
        sys.exit(f"demo: failed: {failure}")
    finally:
        ktap.undo_all()


main()
