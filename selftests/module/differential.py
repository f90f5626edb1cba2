#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Wherever a daemon's UDP socket keeps a session Up, so does the module.

Each set-up runs with a reference daemon at a, and then with the module in its place.
It is checked to stay Up when its function returns. lib/trial.py has the network.
"""

import atexit

import setups
from lib import case, main
from lib.family import preload
from lib.guest import in_guest
from lib.trial import Trial


def register(setup, reference):
    def run(engine):
        trial = Trial(engine)
        setup(trial)
        trial.stays_up()
    run.__name__ = setup.__name__
    case(engine=[*filter(None, [reference]), "sbfd"])(run)


for row in setups.TABLE:
    register(*row)
preload()
if in_guest():
    atexit.register(setups.limit_conntrack, 65536)
main(jobs=6)
