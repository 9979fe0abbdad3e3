"""Reads a log with python-can, decodes it with cantools, and prints the frames per second."""

import sys
import time

import can
import cantools

messages = {
    message.frame_id: message for path in sys.argv[2:] for message in cantools.database.load_file(path).messages
}
count, began = 0, time.perf_counter()
for frame in can.LogReader(sys.argv[1]):
    count += 1
    if message := messages.get(frame.arbitration_id):
        message.decode(frame.data, decode_choices=False)
print(count / (time.perf_counter() - began))
