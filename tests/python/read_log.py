"""Prints each frame of a log as python-can reads it and, given a DBC, as cantools decodes it."""

import json
import sys

import can
import cantools

database = cantools.database.load_file(sys.argv[2], strict=False) if len(sys.argv) > 2 else None
known = {message.frame_id for message in database.messages} if database else set()

for frame in can.LogReader(sys.argv[1]):
    has_data = not (frame.is_error_frame or frame.is_remote_frame)
    line = {
        "time": frame.timestamp,
        "id": frame.arbitration_id,
        "data": frame.data.hex().upper() if has_data else None,
        "sent": not frame.is_rx,
        "error": frame.is_error_frame,
    }
    if database and frame.arbitration_id in known:
        message = database.get_message_by_frame_id(frame.arbitration_id)
        line |= {"message": message.name, "signals": message.decode(frame.data, decode_choices=False)}
    print(json.dumps(line))
