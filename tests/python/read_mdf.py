"""Prints what asammdf reads from each MDF file of signals: a line with the times and values of every channel."""

import json
import math
import sys

import numpy as np
from asammdf import MDF


def plain(value):
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").split("\0")[0]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, list):
        return bytes(value).hex().upper()
    return None if isinstance(value, float) and not math.isfinite(value) else value


for path in sys.argv[1:]:
    channels = {}
    with MDF(path) as mdf:
        start = mdf.header.abs_time / 1e9
        for number, group in enumerate(mdf.groups):
            for index, channel in enumerate(group.channels):
                if index == mdf.masters_db.get(number):
                    continue
                signal = mdf.get(group=number, index=index, ignore_invalidation_bits=True)
                invalid = signal.invalidation_bits
                invalid = np.zeros(len(signal), bool) if invalid is None else invalid
                values = [None if bad else plain(value) for value, bad in zip(signal.samples.tolist(), invalid)]
                channels[channel.name] = {"times": (signal.timestamps + start).tolist(), "values": values}
    print(json.dumps(channels))
