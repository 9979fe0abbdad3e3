"""Decodes an MDF4 bus log with asammdf, and prints the seconds that took and the number of values."""

import sys
import time

from asammdf import MDF

began = time.perf_counter()
with MDF(sys.argv[1]) as log:
    signals = log.extract_bus_logging({"CAN": [(sys.argv[2], 0)]})
    seconds = time.perf_counter() - began
    print(seconds, sum(group.channel_group.cycles_nr * (len(group.channels) - 1) for group in signals.groups))
