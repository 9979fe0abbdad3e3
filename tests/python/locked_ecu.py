"""An ECU on can-isotp and udsoncan that gives its data only in the extended session, and unlocked.

Its argument is `classic`, `fd`, `extended` or `fd-extended`. Prints its SLCAN port.
"""

import hashlib
import os
import sys
import threading
import time

import can
import isotp
from udsoncan import Request, Response, services

from terminals import linked_pair

Code = Response.Code
SESSION_TIMEOUT = 1.0
TEXT = b"0123456789" * 30
manner = sys.argv[1]


class Ecu:
    def __init__(self) -> None:
        self.is_busy = True
        self.heard_at = time.monotonic()
        self.enter(1)

    def enter(self, session: int) -> None:
        self.session, self.seed, self.is_unlocked = session, b"", False

    def unlock(self, request: Request) -> tuple[int, bytes]:
        if request.subfunction == 0x11:
            self.seed = b"\1" + os.urandom(15)
            return Code.PositiveResponse, b"\x11" + self.seed
        if request.subfunction != 0x12 or not self.seed:
            return Code.RequestSequenceError, b""
        self.is_unlocked = request.data == hashlib.sha256(self.seed).digest()
        return (Code.PositiveResponse, b"\x12") if self.is_unlocked else (Code.InvalidKey, b"")

    def answer(self, request: Request) -> tuple[int, bytes]:
        if time.monotonic() - self.heard_at > SESSION_TIMEOUT:
            self.enter(1)
        self.heard_at = time.monotonic()
        if request.service is services.TesterPresent:
            return Code.PositiveResponse, b"\0"
        if request.service is services.DiagnosticSessionControl:
            self.enter(request.subfunction)
            return Code.PositiveResponse, bytes([self.session, 0x00, 0x32, 0x01, 0xF4])
        if self.session != 3:
            return Code.ServiceNotSupportedInActiveSession, b""
        if request.service is services.SecurityAccess:
            return self.unlock(request)
        if not self.is_unlocked:
            return Code.SecurityAccessDenied, b""
        if self.is_busy:
            self.is_busy = False
            return Code.BusyRepeatRequest, b""
        if request.service is services.ReadDataByIdentifier:
            return Code.PositiveResponse, request.data + TEXT
        if request.service is services.WriteDataByIdentifier and request.data[2:] == bytes(range(200)):
            return Code.PositiveResponse, request.data[:2]
        return Code.RequestOutOfRange, b""


def serve() -> None:
    ecu = Ecu()
    while True:
        request = Request.from_payload(bytes(layer.recv(block=True)))
        code, data = ecu.answer(request)
        if not request.suppress_positive_response:
            layer.send(Response(request.service, code, data).get_payload())


def receive(timeout: float) -> isotp.CanMessage | None:
    """Like the ISO-TP of Linux, it ignores frames of the other kind."""
    frame = bus.recv(timeout)
    if frame is None or frame.is_fd != ("fd" in manner):
        return None
    return isotp.CanMessage(frame.arbitration_id, frame.dlc, frame.data, frame.is_extended_id, frame.is_fd)


def send(frame: isotp.CanMessage) -> None:
    bus.send(can.Message(arbitration_id=frame.arbitration_id, is_extended_id=False, data=frame.data, is_fd=frame.is_fd))


ours, theirs = linked_pair()
bus = can.Bus(interface="slcan", channel=ours, sleep_after_open=0)
if "extended" in manner:
    mode = isotp.AddressingMode.Extended_11bits
    address = isotp.Address(mode, txid=0x7E8, rxid=0x7E0, source_address=0x2A, target_address=0xF1)
else:
    address = isotp.Address(isotp.AddressingMode.Normal_11bits, txid=0x7E8, rxid=0x7E0)
params = {"blocksize": 2, "stmin": 1, "can_fd": "fd" in manner, "tx_data_length": 64 if "fd" in manner else 8}
layer = isotp.TransportLayer(receive, send, address, params=params)
layer.start()
threading.Thread(target=serve, daemon=True).start()
print(theirs, flush=True)
sys.stdin.read()
