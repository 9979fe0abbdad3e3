"""A udsoncan client on can-isotp that questions the ECU behind an SLCAN port, and prints what it learns."""

import sys

import can
import isotp
import udsoncan
from udsoncan.client import Client
from udsoncan.connections import PythonIsoTpConnection

address = isotp.Address(isotp.AddressingMode.NormalFixed_29bits, source_address=0xF9, target_address=0x2A)
config = {**udsoncan.configs.default_client_config, "data_identifiers": {0xF191: udsoncan.AsciiCodec(10)}}

with can.Bus(interface="slcan", channel=sys.argv[1], bitrate=500_000, sleep_after_open=0) as bus:
    stack = isotp.CanStack(bus, address=address, params={"blocksize": 1, "stmin": 20, "tx_padding": 0})
    with Client(PythonIsoTpConnection(stack), config=config) as client:
        print(client.read_data_by_identifier_first(0xF191))
        print(client.clear_dtc().positive)
        print(len(client.get_dtc_by_status_mask(0x09).service_data.dtcs))
