<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="Controller" instantiationToken="controller" version="0.9" generationTool="cc">
  <CoSimulation modelIdentifier="controller" canBeInstantiatedOnlyOncePerProcess="true"/>
  <UnitDefinitions>
    <Unit name="km/h"><BaseUnit m="1" s="-1" factor="0.2777777777777778"/></Unit>
    <Unit name="cm"><BaseUnit m="1" factor="0.01"/></Unit>
    <Unit name="m/s"><BaseUnit m="1" s="-1"/></Unit>
    <Unit name="g"><BaseUnit m="1" s="-2" factor="9.80665"/></Unit>
    <Unit name="s"><BaseUnit s="1"/></Unit>
  </UnitDefinitions>
  <TypeDefinitions><Float64Type name="Speed" unit="km/h"/></TypeDefinitions>
  <DefaultExperiment stepSize="0.01"/>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <Float64 name="EgoSpeed" valueReference="1" causality="input" declaredType="Speed" start="0"/>
    <Float64 name="TargetRange" valueReference="2" causality="input" unit="cm" start="0"/>
    <Float64 name="TargetRangeRate" valueReference="3" causality="input" unit="m/s" start="0"/>
    <Float64 name="BrakeDemand" valueReference="4" causality="output" unit="g"/>
    <Float64 name="braking_ttc" valueReference="5" causality="parameter" variability="fixed" unit="s" start="2.5"/>
    <Float64 name="mischief_at" valueReference="6" causality="parameter" variability="fixed" start="0"/>
    <Boolean name="TargetPresent" valueReference="11" causality="input" variability="discrete" start="0"/>
    <Boolean name="RadarCut" valueReference="12" causality="input" variability="discrete" start="0"/>
    <Boolean name="AcousticWarning" valueReference="13" causality="output" variability="discrete"/>
    <Boolean name="OpticalWarning" valueReference="14" causality="output" variability="discrete"/>
    <Boolean name="FailureLamp" valueReference="15" causality="output" variability="discrete"/>
    <Int32 name="mischief" valueReference="21" causality="parameter" variability="fixed" start="0"/>
  </ModelVariables>
  <ModelStructure><Output valueReference="4"/><Output valueReference="13"/><Output valueReference="14"/><Output valueReference="15"/>
    <InitialUnknown valueReference="4"/><InitialUnknown valueReference="13"/><InitialUnknown valueReference="14"/><InitialUnknown valueReference="15"/></ModelStructure>
</fmiModelDescription>
