"""A pymodbus RTU server as a relay board. Input 4 follows relay 6, after the seconds that the argument gives.

Prints its serial port, and then each change of a relay.
"""

import asyncio
import sys
import time

from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

from terminals import linked_pair

READ_INPUTS = 2
DELAY = float(sys.argv[1])
writes: list[tuple[float, bool]] = []


async def on_access(
    function: int, _start: int, address: int, _count: int, registers: list[int], written: list[bool] | None
) -> None:
    if function == READ_INPUTS:
        settled = [on for when, on in writes if time.monotonic() - when >= DELAY]
        registers[0] = 8 if settled and settled[-1] else 0
    elif written is not None:
        print(f"relay {address + 1} {'on' if written[0] else 'off'}", flush=True)
        if address == 5:
            writes.append((time.monotonic(), written[0]))


async def main() -> None:
    coils, inputs = ([SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2))
    registers = [SimData(0, values=0, datatype=DataType.REGISTERS)]
    device = SimDevice(id=1, simdata=(coils, inputs, registers, registers), action=on_access)
    ours, theirs = linked_pair()
    await ModbusSerialServer(device, port=ours, baudrate=9600).serve_forever(background=True)
    print(theirs, flush=True)
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(main())
