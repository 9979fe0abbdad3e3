<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="Node" instantiationToken="node" version="1.2" generationTool="cc">
  <CoSimulation modelIdentifier="node" canHandleVariableCommunicationStepSize="true" hasEventMode="true"/>
  <DefaultExperiment stepSize="0.001"/>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <Boolean name="Kl15" valueReference="1" causality="input" start="false"/>
    <Boolean name="SupplyCut" valueReference="2" causality="input" start="false"/>
    <Boolean name="Lamp" valueReference="3" causality="output"/>
    <Int32 name="mischief" valueReference="4" causality="parameter" variability="fixed" start="0"/>
    <Float64 name="mischief_at" valueReference="5" causality="parameter" variability="fixed" start="0"/>
    <Binary name="Body.Rx_Data" valueReference="10" causality="input" clocks="12" maxSize="256"
      mimeType="application/org.fmi-standard.fmi-ls-bus.can; version=&quot;1.0.0&quot;"><Start value=""/></Binary>
    <Binary name="Body.Tx_Data" valueReference="11" causality="output" clocks="13" maxSize="4096"
      mimeType="application/org.fmi-standard.fmi-ls-bus.can; version=&quot;1.0.0&quot;"/>
    <Clock name="Body.Rx_Clock" valueReference="12" causality="input" intervalVariability="triggered"/>
    <Clock name="Body.Tx_Clock" valueReference="13" causality="output" intervalVariability="triggered"/>
    <Binary name="Chassis.Rx_Data" valueReference="14" causality="input" clocks="16" maxSize="256"
      mimeType="application/org.fmi-standard.fmi-ls-bus.can; version=&quot;1.0.0&quot;"><Start value=""/></Binary>
    <Binary name="Chassis.Tx_Data" valueReference="15" causality="output" clocks="17" maxSize="4096"
      mimeType="application/org.fmi-standard.fmi-ls-bus.can; version=&quot;1.0.0&quot;"/>
    <Clock name="Chassis.Rx_Clock" valueReference="16" causality="input" intervalVariability="triggered"/>
    <Clock name="Chassis.Tx_Clock" valueReference="17" causality="output" intervalVariability="triggered"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="3"/>
    <Output valueReference="11"/>
    <Output valueReference="13"/>
    <Output valueReference="15"/>
    <Output valueReference="17"/>
    <InitialUnknown valueReference="3"/>
    <InitialUnknown valueReference="13"/>
    <InitialUnknown valueReference="17"/>
  </ModelStructure>
</fmiModelDescription>
