#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The XDP program before this kernel's verifier, as each compiler builds it."""

import os

from lib import TOP, Skip, bfd, case, eq, linux, main, scratch
from lib.reflect import BEYOND, DISCR, LSP_END, Bench


@case(clang=("oldest", "newest"))
def loads_and_answers(clang):
    program = f"{TOP}/build/clang-{clang}/sbfdd"
    if not os.path.exists(program):
        raise Skip(f"{program} is missing; use scripts/test")
    b = Bench(start=False)
    b.agent.env["LIBXDP_BPFFS"] = pins = scratch()
    linux.mount("bpf", pins, "bpf")
    b.agent.start(program)
    eq(b.agent.json("interface show")[0].get("note"), None)
    for family in 4, 6:
        b.answered(b.frame(family))
        b.answered(b.frame(family, bytes(bfd.probe(DISCR)) + b"padding"))
        b.answered(b.frame(family, dst=LSP_END[family], labels=[(0, 9)]))
        b.answered(b.frame(family, dst=BEYOND[family], ttl=1))

    # The build for a dispatcher, which takes a kernel with BTF
    if os.path.exists("/sys/kernel/btf/vmlinux"):
        b.agent.stop()
        b.agent.start(program, config=f"interface eth0 xdp native shared\ndiscriminator {DISCR}")
        eq(b.agent.json("interface show")[0].get("dispatcher"), True, b.agent.log())
        b.answered(b.frame(4))


main()
