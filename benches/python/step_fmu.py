"""Only steps the reference FMU, with its ignition on, and prints the seconds that this took. No frame is exchanged."""

import shutil
import sys
import time

import fmpy
from fmpy.fmi3 import FMU3Slave

STEP = 0.001

path, seconds = sys.argv[1], float(sys.argv[2])
description, folder = fmpy.read_model_description(path), fmpy.extract(path)
identifier = description.coSimulation.modelIdentifier
fmu = FMU3Slave(guid=description.guid, unzipDirectory=folder, modelIdentifier=identifier, instanceName="ecu")
fmu.instantiate()
fmu.enterInitializationMode()
fmu.setBoolean([next(each.valueReference for each in description.modelVariables if each.name == "Kl15")], [True])
fmu.exitInitializationMode()
began = time.perf_counter()
for count in range(round(seconds / STEP)):
    fmu.doStep(count * STEP, STEP)
print(time.perf_counter() - began)
shutil.rmtree(folder)
