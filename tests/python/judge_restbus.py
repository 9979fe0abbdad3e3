"""Compares what the rig sent with a recording of a Toyota. Usage: RECORDING CHANNEL SENT [OWN_ID...]."""

import gzip
import sys
from collections import defaultdict
from itertools import pairwise


def frames(path, channel=None):
    by_id = defaultdict(list)
    with gzip.open(path, "rt") as log:
        lines = log.readlines()
    for line in lines:
        time, interface, frame, *direction = line.split()
        if channel in (None, interface) and direction != ["R"]:
            number, data = frame.split("#")
            by_id[int(number, 16)].append((float(time.strip("()")), bytes.fromhex(data)))
    return by_id


def is_sealed(number, data):
    return (sum(data[:-1]) + len(data) + (number >> 8) + (number & 0xFF)) & 0xFF == data[-1]


def cycle(timed):
    """Fast messages are stamped in batches, and slow ones also come on events."""
    gaps = sorted(b[0] - a[0] for a, b in pairwise(timed))
    if len(gaps) < 10:
        return gaps[-1]
    if len(gaps) < 300:
        gaps = [gap for gap in gaps if gap > 0.9 * gaps[len(gaps) * 9 // 10]]
    return sum(gaps) / len(gaps)


recorded, sent = frames(sys.argv[1], sys.argv[2]), frames(sys.argv[3])
assert set(sent) == set(recorded) - {int(number) for number in sys.argv[4:]}, set(sent) ^ set(recorded)
protected = 0
for number, timed in sent.items():
    assert abs(cycle(timed[1:]) / cycle(recorded[number]) - 1) < 0.02, f"the cycle of {number:X}"
    if all(is_sealed(number, data) for _, data in recorded[number]):
        protected += 1
        assert all(is_sealed(number, data) for _, data in timed), f"the checksum of {number:X}"
print(f"{len(sent)} ids, {protected} with a checksum")
if 0xB4 in sent:
    for name, source in [("recorded", recorded), ("sent", sent)]:
        speeds = [round(int.from_bytes(data[5:7]) / 100) for _, data in source[0xB4]]
        wheels = [round(int.from_bytes(data[6:8]) / 100 - 67.67) for _, data in source[0xAA]]
        print(f"{name}: {min(speeds)} to {max(speeds)} km/h, wheel {min(wheels)} to {max(wheels)} km/h")
