<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Controller" guid="controller" version="0.9" generationTool="cc">
  <CoSimulation modelIdentifier="controller" canBeInstantiatedOnlyOncePerProcess="true"/>
  <UnitDefinitions>
    <Unit name="km/h"><BaseUnit m="1" s="-1" factor="0.2777777777777778"/></Unit>
    <Unit name="cm"><BaseUnit m="1" factor="0.01"/></Unit>
    <Unit name="m/s"><BaseUnit m="1" s="-1"/></Unit>
    <Unit name="g"><BaseUnit m="1" s="-2" factor="9.80665"/></Unit>
    <Unit name="s"><BaseUnit s="1"/></Unit>
  </UnitDefinitions>
  <TypeDefinitions><SimpleType name="Speed"><Real unit="km/h"/></SimpleType></TypeDefinitions>
  <DefaultExperiment stepSize="0.01"/>
  <ModelVariables>
    <ScalarVariable name="EgoSpeed" valueReference="1" causality="input"><Real declaredType="Speed" start="0"/></ScalarVariable>
    <ScalarVariable name="TargetRange" valueReference="2" causality="input"><Real unit="cm" start="0"/></ScalarVariable>
    <ScalarVariable name="TargetRangeRate" valueReference="3" causality="input"><Real unit="m/s" start="0"/></ScalarVariable>
    <ScalarVariable name="BrakeDemand" valueReference="4" causality="output"><Real unit="g"/></ScalarVariable>
    <ScalarVariable name="braking_ttc" valueReference="5" causality="parameter" variability="fixed"><Real unit="s" start="2.5"/></ScalarVariable>
    <ScalarVariable name="mischief_at" valueReference="6" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="TargetPresent" valueReference="1" causality="input" variability="discrete"><Boolean start="0"/></ScalarVariable>
    <ScalarVariable name="RadarCut" valueReference="2" causality="input" variability="discrete"><Boolean start="0"/></ScalarVariable>
    <ScalarVariable name="AcousticWarning" valueReference="3" causality="output" variability="discrete"><Boolean/></ScalarVariable>
    <ScalarVariable name="OpticalWarning" valueReference="4" causality="output" variability="discrete"><Boolean/></ScalarVariable>
    <ScalarVariable name="FailureLamp" valueReference="5" causality="output" variability="discrete"><Boolean/></ScalarVariable>
    <ScalarVariable name="mischief" valueReference="21" causality="parameter" variability="fixed"><Integer start="0"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure><Outputs><Unknown index="4"/><Unknown index="9"/><Unknown index="10"/><Unknown index="11"/></Outputs>
    <InitialUnknowns><Unknown index="4"/><Unknown index="9"/><Unknown index="10"/><Unknown index="11"/></InitialUnknowns></ModelStructure>
</fmiModelDescription>
