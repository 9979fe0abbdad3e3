"""A pymodbus server as a relay board. Input 3 is a lamp that is lit for a second after relay 1 closes.

Prints where it listens, and then each change of a relay.
"""

import asyncio
import sys
import time

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from terminals import linked_pair

READ_INPUTS = 2
ignition_since: float | None = None


async def on_access(
    function: int, _start: int, address: int, _count: int, registers: list[int], written: list[bool] | None
) -> None:
    global ignition_since
    if function == READ_INPUTS:
        registers[0] = 4 if ignition_since is not None and time.monotonic() - ignition_since < 1 else 0
    elif written is not None:
        print(f"relay {address + 1} {'on' if written[0] else 'off'}", flush=True)
        if address == 0:
            ignition_since = time.monotonic() if written[0] else None


async def main(framing: str) -> None:
    coils = SimData(0, values=[relay == 7 for relay in range(1, 17)], datatype=DataType.BITS)
    inputs = SimData(0, values=[False] * 16, datatype=DataType.BITS)
    registers = [SimData(0, values=0, datatype=DataType.REGISTERS)]
    device = SimDevice(id=1, simdata=([coils], [inputs], registers, registers), action=on_access)
    if framing == "rtu":
        ours, place = linked_pair()
        server = ModbusSerialServer(device, port=ours, baudrate=9600)
    else:
        framer = FramerType.SOCKET if framing == "tcp" else FramerType.RTU
        server = ModbusTcpServer(device, address=("127.0.0.1", 0), framer=framer)
    await server.serve_forever(background=True)
    if framing != "rtu":
        place = f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    print(place, flush=True)
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(main(sys.argv[1]))
