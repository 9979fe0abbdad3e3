"""Writes MDF files with python-can and asammdf.

write_mdf.py kinds FOLDER: signals with each conversion, in each compression, and a file of MDF 3.
write_mdf.py track VEHICLE_DBC SENSOR_DBC LOG...: beside each candump log, its frames and its decoded signals.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import can
import numpy as np
from asammdf import MDF, Signal

CONVERSIONS = {
    "linear": {"a": 0.25, "b": -3.0},
    "rational": {"P1": 1.0, "P2": 2.0, "P3": 3.0, "P4": 0.0, "P5": 1.0, "P6": 7.0},
    "formula": {"formula": "(X - 4) * 1.5 + 2"},
    "nearest": {"raw_0": 0, "phys_0": 1.5, "raw_1": 5, "phys_1": 9.0, "raw_2": 12, "phys_2": -1.0},
    "between": {"raw_0": 2, "phys_0": 1.5, "raw_1": 6, "phys_1": 9.0, "interpolation": True},
    "ranges": {"lower_0": 0, "upper_0": 3, "phys_0": 7.0, "lower_1": 6, "upper_1": 9, "phys_1": 8.0, "default": -1.0},
    "texts": {"val_0": 0, "text_0": "off", "val_1": 1, "text_1": "on", "default_addr": b"other"},
}


def kinds(folder):
    times, random = np.arange(3000) * 0.01, np.random.default_rng(1)
    raw = random.integers(0, 16, len(times)).astype("u1")
    # asammdf looks whole numbers up wrongly in a table of ranges.
    samples = {"ranges": raw.astype("f4")}
    fast = [Signal(samples.get(name, raw), times, name=name, conversion=rule) for name, rule in CONVERSIONS.items()]
    for kind in ["<i2", ">i2", ">u4", "<i8", "<f2", ">f4", ">f8"]:
        fast.append(Signal((random.normal(size=len(times)) * 999).astype("i4").astype(kind), times, name=f"as{kind}"))
    fast.append(Signal(times * 2, times, name="sometimes", invalidation_bits=raw > 11))
    words = np.array([f"wörd {'x' * count}".encode() for count in raw[::7]])
    slow = [Signal(words, times[::7] + 0.003, name="words", encoding="utf-8")]
    mdf = MDF(version="4.10")
    mdf.configure(write_fragment_size=10_000)
    mdf.append(fast, acq_name="Fast")
    mdf.append(slow, acq_name="Slow")
    for compression, name in enumerate(["plain", "deflate", "transposed"]):
        mdf.save(folder / f"{name}.mf4", compression=compression)
    old = MDF(version="3.30")
    old.append(fast[:1])
    old.save(folder / "old.mdf")


def track(log, databases):
    frames = list(can.LogReader(log))
    path = log.with_suffix(".frames.mf4")
    with can.MF4Writer(path) as writer:
        writer._mdf.header.start_time = datetime.fromtimestamp(int(frames[0].timestamp), UTC)
        writer._start_time = int(frames[0].timestamp)
        for frame in frames:
            frame.channel = int(frame.channel[-1]) + 1
            writer.on_message_received(frame)
    with MDF(path) as mdf:
        signals = mdf.extract_bus_logging({"CAN": [(dbc, bus) for bus, dbc in enumerate(databases, 1)]})
        signals.save(log.with_suffix(".signals.mf4"), compression=2)


if sys.argv[1] == "kinds":
    kinds(Path(sys.argv[2]))
else:
    for name in sys.argv[4:]:
        track(Path(name), sys.argv[2:4])
