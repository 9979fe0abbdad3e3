"""An ECU on can-j1939, can-isotp and udsoncan. Prints its SLCAN port.

Its argument is its manner: `plain`, `late`, `interleaved` or `cut`.
"""

import sys
import threading
import time

import can
import isotp
import j1939
from udsoncan import Request, Response, services

from terminals import linked_pair

DM1, DM2, SOFTWARE_ID = 0xFECA, 0xFECB, 0xFEDA
ACTIVE = [(520483, 9), (84, 2), (1808, 19), (639, 14)]
SOFTWARE = "Build 77 with a name long enough for several windows of packets " * 3
manner = sys.argv[1]
ours, theirs = linked_pair()
bus = can.Bus(interface="slcan", channel=ours, sleep_after_open=0)
sending = threading.Lock()


def send(number: int, data: bytes) -> None:
    is_second_packet = (number >> 16 & 0xFF, data[0]) in ((0xEB, 2), (0xDA, 0x22))
    if not (manner == "cut" and is_second_packet):
        with sending:
            bus.send(can.Message(arbitration_id=number, data=data))


def fault_list(faults: list[tuple[int, int]]) -> list[int]:
    codes = (j1939.DTC(spn=spn, fmi=fmi, oc=1).dtc.to_bytes(4, "little") for spn, fmi in faults)
    return [0x04, 0xFF, *b"".join(codes)]


def announce() -> None:
    node.send_pgn(0, DM1 >> 8, DM1 & 0xFF, 6, fault_list(ACTIVE))


def on_request(source: int, _destination: int, pgn: int) -> None:
    if pgn == DM1:
        threading.Timer(1.5 if manner == "late" else 0, announce).start()
    elif pgn == DM2:
        node.send_pgn(0, DM2 >> 8, DM2 & 0xFF, 6, [*fault_list([(100, 1)]), 0xFF, 0xFF])
    elif pgn == SOFTWARE_ID:
        if manner == "interleaved":
            announce()
        send_to(source, pgn, [1, *SOFTWARE.encode(), ord("*")])


def send_to(destination: int, pgn: int, data: list[int]) -> None:
    """The library sends to one address only under a PGN that names one, so the real PGN is put in afterwards."""
    global disguised
    disguised = pgn
    node.send_pgn(0, 0xEF, destination, 6, data)


def send_for_j1939(number: int, _extended: bool, data: list[int], **_: bool) -> None:
    if number >> 16 & 0xFF == 0xEC and data[0] == 16:
        data[5:8] = disguised.to_bytes(3, "little")
    elif manner == "interleaved" and number >> 16 & 0xFF == 0xEB:
        time.sleep(0.005)
    send(number, bytes(data))


def answer(request: Request) -> bytes:
    if request.service is services.ReadDataByIdentifier:
        return request.data + b"WDB9634031L738999"
    if request.service is services.ReadDTCInformation:
        return bytes.fromhex("02FF 5A010509 C1008709 12345609 65432109")
    if request.service is services.WriteDataByIdentifier and request.data[2:] == bytes(range(40)):
        return request.data[:2]
    raise LookupError


def serve_uds() -> None:
    while True:
        request = Request.from_payload(bytes(layer.recv(block=True)))
        for _ in range(2 if manner == "late" else 0):
            layer.send(Response(request.service, Response.Code.RequestCorrectlyReceived_ResponsePending).get_payload())
            time.sleep(1.2)
        if manner == "interleaved":
            announce()
        try:
            response = Response(request.service, Response.Code.PositiveResponse, answer(request))
        except LookupError:
            response = Response(request.service, Response.Code.ConditionsNotCorrect)
        layer.send(response.get_payload())


disguised = 0
unit = j1939.ElectronicControlUnit(send_message=send_for_j1939, max_cmdt_packets=5)
node = unit.add_ca(controller_application=j1939.ControllerApplication(j1939.Name(), 0x2A, bypass_address_claim=True))
node.subscribe_request(on_request)
notifier = can.Notifier(bus, [lambda frame: unit.notify(frame.arbitration_id, frame.data, frame.timestamp)])
address = isotp.Address(isotp.AddressingMode.NormalFixed_29bits, source_address=0x2A, target_address=0xF9)
layer = isotp.NotifierBasedCanStack(bus, notifier, address=address, params={"blocksize": 2, "stmin": 5})
layer.txfn = lambda message: send(message.arbitration_id, bytes(message.data))
layer.start()
threading.Thread(target=serve_uds, daemon=True).start()
print(theirs, flush=True)
sys.stdin.read()
