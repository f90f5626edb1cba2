#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The docs, the man pages and the examples agree with the programs."""

import glob
import os
import re

from lib import TOP, case, eq, main, need, run, scratch
from lib.prometheus import metrics_in_source
from lib.system import write

PAGES = glob.glob(f"{TOP}/README.md") + sorted(glob.glob(f"{TOP}/docs/*.md"))


def read(*patterns):
    texts = []
    for pattern in patterns:
        for path in glob.glob(os.path.join(TOP, pattern)):
            with open(path, encoding="utf-8") as file:
                texts.append(file.read())
    assert texts, f"nothing matches {patterns}"
    return "".join(texts)


def accepted(config, where):
    assert config.strip(), f"{where} has no example"
    result = run(["sbfdd", "-t", "-c", write(scratch() + "/example", config)],
                 check=False)
    assert not result.returncode, f"{where}:\n{config}{result.stderr}"


def uncommented_example():
    return re.sub(r"^#(?=[a-z])", "", read("user/data/sbfd.conf"), flags=re.M)


@case
def config_examples():
    examples = [(match[1], page) for page in PAGES for match in
                re.finditer(r"^ *```conf\n(.*?)^ *```", read(page), re.M | re.S)]
    assert len(examples) >= 5, examples
    for example in examples:
        accepted(*example)
    accepted(re.search(r"^\.EX\n(.*)^\.EE", read("docs/man/sbfd.conf.5"),
                       re.M | re.S)[1], "sbfd.conf(5)")
    accepted(uncommented_example(), "sbfd.conf")

    # An example in a block of another kind would have escaped.
    keywords = "|".join(re.findall(r"^[a-z-]+", uncommented_example(), re.M))
    for page in PAGES:
        for kind, block in re.findall(r"^ *```(\w*)\n(.*?)^ *```", read(page), re.M | re.S):
            assert kind or not re.match(rf" *({keywords})\b", block), f"{page}:\n{block}"


@case
def links_lead_somewhere():
    def anchors(path):
        return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                for title in re.findall(r"^#+ (.*)", read(path), re.M)]

    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", read(page)):
            path = os.path.join(os.path.dirname(page), name) if name else page
            assert os.path.exists(path), f"{page} links to {name}"
            assert not anchor or anchor in anchors(path), f"{page}: {name}#{anchor}"


@case
def man_pages_are_whole():
    need("groff")

    def words(name):
        result = run(f"groff -man -ww -Tascii -P-cbou -rHY=0 {TOP}/docs/man/{name}")
        eq(result.stderr, "", name)
        return set(re.findall(r"[\w-]+", result.stdout))

    commands = re.findall(r"^  ([a-z-]+) ", run("sbfdctl help").stdout, re.M)
    eq(set(commands) - words("sbfdctl.8"), set())
    eq(set(re.findall(r"--\w+", run("sbfdd -h").stdout)) - words("sbfdd.8"), set())
    keywords = re.findall(r"^[a-z-]+", uncommented_example(), re.M)
    eq(set(keywords) - words("sbfd.conf.5"), set())


@case
def metrics_are_documented():
    real = metrics_in_source()
    eq(set(re.findall(r"`(sbfd_\w+)`", read("docs/metrics.md"))) ^ real, set())
    eq(set(re.findall(r"sbfd_\w+", read("user/data/alerts.yml"))) - real, set())


main()
