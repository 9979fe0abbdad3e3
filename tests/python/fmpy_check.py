"""Has FMPy validate an FMU. With --step it also switches the reference ECU on, and steps it for a second."""

import ctypes
import shutil
import struct
import sys

import fmpy
from fmpy.fmi3 import FMU3Slave
from fmpy.validation import validate_fmu

STEP = 0.001


def identifiers(operations: bytes) -> set[int]:
    found = set()
    while operations:
        code, length, identifier = struct.unpack_from("<III", operations)
        assert code == 0x10
        found.add(identifier)
        operations = operations[length:]
    return found


def transmitted(fmu: FMU3Slave, reference: int) -> bytes:
    size, pointer = ctypes.c_size_t(), fmpy.fmi3.fmi3Binary()
    fmu.fmi3GetBinary(fmu.component, ctypes.c_uint32(reference), 1, size, pointer, 1)
    return ctypes.string_at(pointer, size.value)


def step(path: str) -> None:
    description, folder = fmpy.read_model_description(path), fmpy.extract(path)
    reference = {variable.name: variable.valueReference for variable in description.modelVariables}
    identifier = description.coSimulation.modelIdentifier
    fmu = FMU3Slave(guid=description.guid, unzipDirectory=folder, modelIdentifier=identifier, instanceName="ecu")
    fmu.instantiate(eventModeUsed=True)
    fmu.enterInitializationMode()
    fmu.setBoolean([reference["Kl15"]], [True])
    fmu.exitInitializationMode()
    seen: set[int] = set()
    for count in range(1000):
        if fmu.getClock([reference["Vehicle.Tx_Clock"]])[0]:
            seen |= identifiers(transmitted(fmu, reference["Vehicle.Tx_Data"]))
        fmu.updateDiscreteStates()
        fmu.enterStepMode()
        fmu.doStep(count * STEP, STEP)
        fmu.enterEventMode()
    print("lamp pin at 1 s:", fmu.getBoolean([reference["AebsFailureLampPin"]])[0])
    print("ECU identifiers:", {0x0CF02F2A, 0x18FF102A} <= seen)
    fmu.terminate()
    fmu.freeInstance()
    shutil.rmtree(folder)


print("\n".join(validate_fmu(sys.argv[1])) or "valid")
if "--step" in sys.argv:
    step(sys.argv[1])
