"""Reads logs with python-can, decodes them with cantools and the DBC files, and prints the frames per second."""

import sys
import time

import can
import cantools

databases = [cantools.database.load_file(path) for path in sys.argv[1:] if path.endswith(".dbc")]
messages = {message.frame_id: message for database in databases for message in database.messages}
count, began = 0, time.perf_counter()
for log in (path for path in sys.argv[1:] if path.endswith(".log")):
    for frame in can.LogReader(log):
        count += 1
        if message := messages.get(frame.arbitration_id):
            message.decode(frame.data, decode_choices=False)
print(count / (time.perf_counter() - began))
