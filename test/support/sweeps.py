"""The one switch for long seeded sweeps: ZONO_LONG=1 scripts/test."""

import os

LONG = os.environ.get("ZONO_LONG", "") not in ("", "0")


def count(quick, long):
    return long if LONG else quick
