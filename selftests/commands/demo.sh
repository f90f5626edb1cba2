#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The README's first command, in the guest that the arguments describe.

exec "$(dirname "$0")/../../scripts/demo" "$@"
