"""An ECU on can-j1939 that asks the other nodes who they are.

Prints its SLCAN port. When its input is closed, it prints each different message that the library has given it.
"""

import sys
import threading

import can
import j1939

from terminals import linked_pair

ADDRESS_CLAIM, VEHICLE_ID, SOFTWARE_ID, DM2 = 0xEE00, 0xFEEC, 0xFEDA, 0xFECB
ENGINE, BRAKES, OWN, GLOBAL = 0x00, 0x0B, 0x2A, 0xFF
REQUESTS = [(ADDRESS_CLAIM, GLOBAL), (VEHICLE_ID, GLOBAL), (SOFTWARE_ID, BRAKES), (DM2, ENGINE)]
ours, theirs = linked_pair()
bus = can.Bus(interface="slcan", channel=ours, sleep_after_open=0)
sending = threading.Lock()
seen: set[str] = set()


class Asker(j1939.ControllerApplication):
    def _process_addressclaim(self, mid: j1939.MessageId, data: bytearray, timestamp: float) -> None:
        """The library tells no subscriber of claims."""
        name = j1939.Name(bytes=data)
        is_first = not any(line.startswith("claim") for line in seen)
        seen.add(f"claim {mid.source_address:02X} function {name.function} maker {name.manufacturer_code}")
        super()._process_addressclaim(mid, data, timestamp)
        for pgn, destination in REQUESTS if is_first else []:
            self.send_request(0, pgn, destination)


def send(number: int, _extended: bool, data: list[int], **_: bool) -> None:
    with sending:
        bus.send(can.Message(arbitration_id=number, data=data))


def on_message(_priority: int, pgn: int, source: int, _time: float, data: list[int]) -> None:
    seen.add(f"{pgn:04X} from {source:02X} {bytes(data).hex().upper()}")


def on_frame(frame: can.Message) -> None:
    if frame.is_fd:
        seen.add("a CAN FD frame")
    unit.notify(frame.arbitration_id, frame.data, frame.timestamp)


unit = j1939.ElectronicControlUnit(send_message=send, max_cmdt_packets=2)
node = unit.add_ca(controller_application=Asker(j1939.Name(), OWN, bypass_address_claim=True))
node.subscribe(on_message)
notifier = can.Notifier(bus, [on_frame])
print(theirs, flush=True)
sys.stdin.read()
print("\n".join(sorted(seen.copy())), end="\n\n", flush=True)
