#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What has been released is still there, under the same name and number.

The lists in released/ only grow, at each release. To change or remove a line is
to break somebody's program, config, script or dashboard.

    a  eth0 ------------ eth0  b
       10.0.0.1      10.0.0.2
"""

import ctypes
import re

from lib import (TOP, Agent, Link, Netns, case, dplane, eq, main, released, run,
                 scratch, wait_until)
from lib.prometheus import metrics_in_source
from lib.system import write

LIBRARY = f"{TOP}/build/libsbfd.so.0"
HEADERS = "#include <libsbfd-ospf.h>\n#include <libsbfd-tlv.h>\n"


def abi(*kinds):
    found = [rest for kind, *rest in released.rows("abi") if kind in kinds]
    assert found, kinds
    return found


def compiles(source, language="c"):
    run(f"clang -x {language} -fsyntax-only -Wall -Wextra -Werror "
        f"-I{TOP}/include -I{TOP}/include/uapi -", input=source)


@case
def numbers_layouts_and_prototypes():
    def same_type(name, words):
        return f"__builtin_types_compatible_p(__typeof__({name}), {' '.join(words)})"

    facts = [f"{name} == {value}" for name, value in abi("number")]
    facts += [f'!__builtin_strcmp({name}, "{value}")' for name, value in abi("string")]
    facts += [f"sizeof(struct {name}) == {size}" for name, size in abi("struct")]
    facts += [f"offsetof(struct {name}, {member}) == {offset} && "
              f"sizeof(((struct {name} *)0)->{member}) == {size}"
              for name, member, offset, size in abi("member")]
    facts += [same_type(name, words) for name, *words in abi("typedef")]
    facts += [same_type(name, words) for name, _, *words in abi("function")]
    compiles(HEADERS + "".join(f'_Static_assert({fact}, "");\n' for fact in facts))
    compiles(HEADERS, "c++")


@case
def symbols_and_their_versions():
    want = {(name, version) for name, version, *_ in abi("function")}
    closed = {version for _, version in want}
    exported = re.findall(r" [A-Z] (\w+)@+(\S+)", run(f"nm -D --defined-only {LIBRARY}").stdout)
    eq({symbol for symbol in exported if symbol[1] in closed} ^ want, set(),
       "symbols lost from, or added to, a released version")


@case
def names_of_values():
    library = ctypes.CDLL(LIBRARY)
    for function, *names in abi("names"):
        name_of = getattr(library, function)
        name_of.restype = ctypes.c_char_p
        eq([name_of(i).decode() for i in range(len(names))], names, function)


@case
def config_words():
    keys = write(scratch() + "/keys", "key 1 ascii secret\nkey 2 hex 8f3a\nsend-id 2\n")
    run("sbfdd -t -c /dev/stdin", input=released.text("sbfd.conf").replace("KEYS", keys))


@case
def metric_names():
    """Their labels are checked at each scrape, by lib/prometheus.py."""
    eq({name for name, *_ in released.rows("metrics")} - metrics_in_source(), set())


@case
def commands_and_json_keys():
    link, path = Link(Netns("a"), Netns("b")), dplane.socket_path()
    both = "allow 10.0.0.0/24\nalert 10.0.0.0/24\nbgp-ls neighbor {} remote-as 1 local-as 1"
    a = Agent(link.a.ns, both.format(link.b.ip4) + f""" router-id {link.a.ip4}
        discriminator 7
        interface absent0
        mesh 10.0.0.0/24
        frr {path} user root""")
    Agent(link.b.ns, both.format(link.a.ip4) + f""" router-id {link.b.ip4}
        discriminator 9
        bgp-ls node name r2""")
    bfdd = dplane.Bfdd.connect(path)
    bfdd.send(dplane.session(1, "10.0.0.3", link.a.ip4, "eth0"))
    bfdd.sync()
    wait_until(lambda: a.json("mesh show"), "b to be learnt")

    for title in released.json_keys():
        if not title.startswith("module "):
            released.has_keys(title, a.json(title, check=False))
    for words in released.rows("commands"):
        result = a.ns.run(words, env=a.env, check=False)
        # A command asks for the module only once it has understood its words.
        assert not result.returncode or "module is not loaded" in result.stderr, result


main(jobs=2)
