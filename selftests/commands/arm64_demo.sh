#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Sessions and the reflector run on arm64.

exec "$(dirname "$0")/../../scripts/demo" --arch arm64
