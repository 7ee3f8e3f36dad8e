"""Cuts nested sets without a node around them."""

import numpy as np

from zono_diffusion.sets.nested import Timing


def cut_at_once(sets, table, one_reading=False, leaks=0, strides=None, sensors=0, **options):
    """All rows at one instant. The bucket leaks so many times after them."""
    keys = np.zeros((len(table), 3), dtype=np.int64)
    keys[:, 1] = sensors
    keys[:, 2] = np.arange(len(table)) * one_reading
    return sets.cut(keys, table, Timing(strides, 0, 0.0, 0, leaks, 1), **options)
