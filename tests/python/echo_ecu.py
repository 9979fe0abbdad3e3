"""An ECU on python-can and cantools that repeats the speed and the torque it is sent. Prints its SLCAN port."""

import sys

import can
import cantools

from terminals import linked_pair

database = cantools.database.load_file(sys.argv[1])
echo = database.get_message_by_name("Echo")
values = {"Speed": 0.0, "Torque": 0.0}
ours, theirs = linked_pair()

with can.Bus(interface="slcan", channel=ours, sleep_after_open=0) as bus:
    print(theirs, flush=True)
    for frame in bus:
        signals = database.decode_message(frame.arbitration_id, frame.data)
        if "Speed" in signals:
            values["Speed"] = signals["Speed"] * 3.6
        else:
            values["Torque"] = signals.get("Torque", values["Torque"])
            bus.send(can.Message(arbitration_id=echo.frame_id, is_extended_id=False, data=echo.encode(values)))
