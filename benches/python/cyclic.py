"""What a lab would write in place of rig: sends a 20 ms frame, records and decodes the bus, and polls a board."""

import sys
import time

import can
import cantools
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

(bus_host, bus_port), (board_host, board_port) = (address.split(":") for address in sys.argv[1:3])
database = cantools.database.load_file("bus.dbc")
latest: dict[int, object] = {}


def decode(frame: can.Message) -> None:
    latest[frame.arbitration_id] = database.decode_message(frame.arbitration_id, frame.data)


with (
    can.Bus(interface="socketcand", channel="can0", host=bus_host, port=int(bus_port), tcp_tune=True) as bus,
    ModbusTcpClient(board_host, port=int(board_port), framer=FramerType.RTU) as board,
    can.Notifier(bus, [can.Logger("python.log"), decode]),
):
    speed = database.encode_message("Speed", {"Speed": 0})
    bus.send_periodic(can.Message(arbitration_id=0x100, data=speed, is_extended_id=False), 0.02)
    end = time.monotonic() + float(sys.argv[3])
    while time.monotonic() < end:
        board.read_discrete_inputs(0, count=8)
        time.sleep(0.02)
sys.exit(not latest)
