#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Frames whose headers are not all in XDP's linear part. This needs Linux 6.18."""

from lib import case, eq, main
from lib.reflect import LSP_END, XDP_PASS, XDP_TX, Bench, Program


@case
def counted_and_explained():
    b = Bench()
    program = Program(b)
    b.counted()
    frames = b.frame(4), b.frame(6), b.frame(4, dst=LSP_END[4], labels=[(0, 9)])
    for frame in frames:
        for linear in 14, 42, len(frame) - 1:
            eq(program.run(frame, linear), (XDP_PASS, frame))
    eq(b.counted(), {"xdp split-headers": 9})

    # A frame that is merely short is nobody's fault.
    for frame in frames:
        eq(program.run(frame[:-1])[0], XDP_PASS)
        eq(program.run(frame)[0], XDP_TX)
    eq(b.counted(), {"xdp replies": 3})
    findings = [f["finding"] for f in b.agent.json("check interval 1ms", check=False)]
    assert any(f.startswith("9 earlier: frames whose headers") for f in findings), findings


main()
