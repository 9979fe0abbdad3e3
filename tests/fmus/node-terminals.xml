<?xml version="1.0" encoding="UTF-8"?>
<fmiTerminalsAndIcons fmiVersion="3.0">
  <Terminals>
    <Terminal name="Body" terminalKind="org.fmi-ls-bus.network-terminal" matchingRule="org.fmi-ls-bus.transceiver">
      <TerminalMemberVariable variableKind="signal" variableName="Body.Rx_Data" memberName="Rx_Data"/>
      <TerminalMemberVariable variableKind="signal" variableName="Body.Tx_Data" memberName="Tx_Data"/>
      <TerminalMemberVariable variableKind="signal" variableName="Body.Rx_Clock" memberName="Rx_Clock"/>
      <TerminalMemberVariable variableKind="signal" variableName="Body.Tx_Clock" memberName="Tx_Clock"/>
    </Terminal>
    <Terminal name="Chassis" terminalKind="org.fmi-ls-bus.network-terminal" matchingRule="org.fmi-ls-bus.transceiver">
      <TerminalMemberVariable variableKind="signal" variableName="Chassis.Rx_Data" memberName="Rx_Data"/>
      <TerminalMemberVariable variableKind="signal" variableName="Chassis.Tx_Data" memberName="Tx_Data"/>
      <TerminalMemberVariable variableKind="signal" variableName="Chassis.Rx_Clock" memberName="Rx_Clock"/>
      <TerminalMemberVariable variableKind="signal" variableName="Chassis.Tx_Clock" memberName="Tx_Clock"/>
    </Terminal>
  </Terminals>
</fmiTerminalsAndIcons>
