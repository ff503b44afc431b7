<?xml version="1.0" encoding="UTF-8"?>
<!-- For the simulator only, and not ABB's file. Its subslots and submodule idents are made up, so
     no real gateway will take them. The other numbers are from appendix E of the manual. -->
<ISO15745Profile xmlns="http://www.profibus.com/GSDML/2003/11/DeviceProfile">
  <ProfileHeader>
    <ProfileIdentification>PROFINET Device Profile</ProfileIdentification>
    <ProfileRevision>1.00</ProfileRevision>
    <ProfileClassID>Device</ProfileClassID>
  </ProfileHeader>
  <ProfileBody>
    <DeviceIdentity VendorID="0x0184" DeviceID="0x03E8">
      <InfoText TextId="T_GATE_E2"/>
      <VendorName Value="Simulated"/>
    </DeviceIdentity>
    <DeviceFunction><Family MainFamily="Gateway"/></DeviceFunction>
    <ApplicationProcess>
      <DeviceAccessPointList>
        <DeviceAccessPointItem ID="DAP" ModuleIdentNumber="0x00000100" PhysicalSlots="0..15" FixedInSlots="0" MinDeviceInterval="256" DNS_CompatibleName="GATE-E2" ObjectUUID_LocalIndex="1">
          <ModuleInfo><Name TextId="T_GATE_E2"/><InfoText TextId="T_GATE_E2"/><OrderNumber Value="20-070-73"/></ModuleInfo>
          <IOConfigData MaxInputLength="1440" MaxOutputLength="1440"/>
          <UseableModules>
            <ModuleItemRef ModuleItemTarget="Slot1" AllowedInSlots="1"/>
            <ModuleItemRef ModuleItemTarget="Slot2" AllowedInSlots="2"/>
            <ModuleItemRef ModuleItemTarget="Slot3" AllowedInSlots="3"/>
            <ModuleItemRef ModuleItemTarget="Slot4" AllowedInSlots="4"/>
            <ModuleItemRef ModuleItemTarget="Slot5" AllowedInSlots="5"/>
            <ModuleItemRef ModuleItemTarget="Slot6" AllowedInSlots="6"/>
            <ModuleItemRef ModuleItemTarget="Slot7" AllowedInSlots="7"/>
            <ModuleItemRef ModuleItemTarget="Slot8" AllowedInSlots="8"/>
            <ModuleItemRef ModuleItemTarget="Slot9" AllowedInSlots="9"/>
            <ModuleItemRef ModuleItemTarget="Slot10" AllowedInSlots="10"/>
            <ModuleItemRef ModuleItemTarget="Slot11" AllowedInSlots="11"/>
            <ModuleItemRef ModuleItemTarget="Slot12" AllowedInSlots="12"/>
            <ModuleItemRef ModuleItemTarget="Slot13" AllowedInSlots="13"/>
            <ModuleItemRef ModuleItemTarget="Slot14" AllowedInSlots="14"/>
            <ModuleItemRef ModuleItemTarget="Slot15" AllowedInSlots="15"/>
          </UseableModules>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="DAP_Sub" SubmoduleIdentNumber="0x00070100" FixedInSubslots="1">
              <IOData/>
              <RecordDataList>
                <ParameterRecordDataItem Index="1" Length="2">
                  <Name TextId="T_Timeout__ms_"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned16" ByteOffset="0" DefaultValue="0" AllowedValues="0..60000" TextId="T_Timeout__ms_"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="2" Length="1">
                  <Name TextId="T_Cycle_time__ms_"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="100" AllowedValues="0..250" TextId="T_Cycle_time__ms_"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="42" Length="1">
                  <Name TextId="T_Gateway_Node_Address"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..16" TextId="T_Gateway_Node_Address"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_GATE_E2"/><InfoText TextId="T_GATE_E2"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
          <SystemDefinedSubmoduleList>
            <InterfaceSubmoduleItem ID="Interface" SubslotNumber="32768" SubmoduleIdentNumber="0x00078000" SupportedRT_Classes="RT_CLASS_1" TextId="T_Interface">
              <ApplicationRelations>
                <TimingProperties SendClock="32" ReductionRatio="1 2 4 8 16 32 64 128 256 512"/>
              </ApplicationRelations>
            </InterfaceSubmoduleItem>
            <PortSubmoduleItem ID="Port" SubslotNumber="32769" SubmoduleIdentNumber="0x00078001" TextId="T_Port"/>
          </SystemDefinedSubmoduleList>
        </DeviceAccessPointItem>
      </DeviceAccessPointList>
      <ModuleList>
        <ModuleItem ID="Slot1" ModuleIdentNumber="0x00000101">
          <ModuleInfo><Name TextId="T_Node_Status"/><InfoText TextId="T_Node_Status"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot1_Sub" SubmoduleIdentNumber="0x00070101" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Status"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="3" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="0" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Node_Status"/><InfoText TextId="T_Node_Status"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot2" ModuleIdentNumber="0x00000201">
          <ModuleInfo><Name TextId="T_Pluto_Nodes_00_07"/><InfoText TextId="T_Pluto_Nodes_00_07"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot2_Sub" SubmoduleIdentNumber="0x00070201" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="4" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="0" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Pluto_Nodes_00_07"/><InfoText TextId="T_Pluto_Nodes_00_07"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot3" ModuleIdentNumber="0x00000202">
          <ModuleInfo><Name TextId="T_Pluto_Nodes_08_15"/><InfoText TextId="T_Pluto_Nodes_08_15"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot3_Sub" SubmoduleIdentNumber="0x00070202" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="5" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="0" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Pluto_Nodes_08_15"/><InfoText TextId="T_Pluto_Nodes_08_15"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot4" ModuleIdentNumber="0x00000203">
          <ModuleInfo><Name TextId="T_Pluto_Nodes_16_23"/><InfoText TextId="T_Pluto_Nodes_16_23"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot4_Sub" SubmoduleIdentNumber="0x00070203" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="6" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="0" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Pluto_Nodes_16_23"/><InfoText TextId="T_Pluto_Nodes_16_23"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot5" ModuleIdentNumber="0x00000204">
          <ModuleInfo><Name TextId="T_Pluto_Nodes_24_31"/><InfoText TextId="T_Pluto_Nodes_24_31"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot5_Sub" SubmoduleIdentNumber="0x00070204" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Node_Data"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="7" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="0" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Pluto_Nodes_24_31"/><InfoText TextId="T_Pluto_Nodes_24_31"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot6" ModuleIdentNumber="0x00000301">
          <ModuleInfo><Name TextId="T_Additional_Data_Area_00_07"/><InfoText TextId="T_Additional_Data_Area_00_07"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot6_Sub" SubmoduleIdentNumber="0x00070301" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="8" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="9" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="10" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="11" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="12" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="13" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="14" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="15" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Additional_Data_Area_00_07"/><InfoText TextId="T_Additional_Data_Area_00_07"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot7" ModuleIdentNumber="0x00000302">
          <ModuleInfo><Name TextId="T_Additional_Data_Area_08_15"/><InfoText TextId="T_Additional_Data_Area_08_15"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot7_Sub" SubmoduleIdentNumber="0x00070302" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="16" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="17" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="18" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="19" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="20" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="21" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="22" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="23" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Additional_Data_Area_08_15"/><InfoText TextId="T_Additional_Data_Area_08_15"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot8" ModuleIdentNumber="0x00000303">
          <ModuleInfo><Name TextId="T_Additional_Data_Area_16_23"/><InfoText TextId="T_Additional_Data_Area_16_23"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot8_Sub" SubmoduleIdentNumber="0x00070303" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="24" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="25" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="26" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="27" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="28" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="29" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="30" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="31" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Additional_Data_Area_16_23"/><InfoText TextId="T_Additional_Data_Area_16_23"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot9" ModuleIdentNumber="0x00000304">
          <ModuleInfo><Name TextId="T_Additional_Data_Area_24_31"/><InfoText TextId="T_Additional_Data_Area_24_31"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot9_Sub" SubmoduleIdentNumber="0x00070304" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                  <DataItem DataType="Unsigned32" TextId="T_Additional_Data"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="32" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="33" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="34" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="35" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="36" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="37" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="38" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
                <ParameterRecordDataItem Index="39" Length="2">
                  <Name TextId="T_Additional_Data"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="0" DefaultValue="0" AllowedValues="0..31" TextId="T_From_Pluto_Node"/>
                  <Ref DataType="Unsigned8" ByteOffset="1" DefaultValue="0" AllowedValues="0..110" TextId="T_IO_type"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Additional_Data_Area_24_31"/><InfoText TextId="T_Additional_Data_Area_24_31"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot10" ModuleIdentNumber="0x00000401">
          <ModuleInfo><Name TextId="T_Data_to_Pluto_Area_0"/><InfoText TextId="T_Data_to_Pluto_Area_0"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot10_Sub" SubmoduleIdentNumber="0x00070401" FixedInSubslots="3">
              <IOData>
                <Output>
                  <DataItem DataType="Unsigned16" TextId="T_Bits"/>
                  <DataItem DataType="Unsigned16" TextId="T_Register_0"/>
                  <DataItem DataType="Unsigned16" TextId="T_Register_1"/>
                </Output>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="40" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="0" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Data_to_Pluto_Area_0"/><InfoText TextId="T_Data_to_Pluto_Area_0"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot11" ModuleIdentNumber="0x00000402">
          <ModuleInfo><Name TextId="T_Data_to_Pluto_Area_1"/><InfoText TextId="T_Data_to_Pluto_Area_1"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot11_Sub" SubmoduleIdentNumber="0x00070402" FixedInSubslots="3">
              <IOData>
                <Output>
                  <DataItem DataType="Unsigned16" TextId="T_Bits"/>
                  <DataItem DataType="Unsigned16" TextId="T_Register_0"/>
                  <DataItem DataType="Unsigned16" TextId="T_Register_1"/>
                </Output>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="40" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="1" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Data_to_Pluto_Area_1"/><InfoText TextId="T_Data_to_Pluto_Area_1"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot12" ModuleIdentNumber="0x00000403">
          <ModuleInfo><Name TextId="T_Data_to_Pluto_Area_2"/><InfoText TextId="T_Data_to_Pluto_Area_2"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot12_Sub" SubmoduleIdentNumber="0x00070403" FixedInSubslots="3">
              <IOData>
                <Output>
                  <DataItem DataType="Unsigned16" TextId="T_Bits"/>
                  <DataItem DataType="Unsigned16" TextId="T_Register_0"/>
                  <DataItem DataType="Unsigned16" TextId="T_Register_1"/>
                </Output>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="40" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="2" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Data_to_Pluto_Area_2"/><InfoText TextId="T_Data_to_Pluto_Area_2"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot13" ModuleIdentNumber="0x00000404">
          <ModuleInfo><Name TextId="T_Data_to_Pluto_Area_3"/><InfoText TextId="T_Data_to_Pluto_Area_3"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot13_Sub" SubmoduleIdentNumber="0x00070404" FixedInSubslots="3">
              <IOData>
                <Output>
                  <DataItem DataType="Unsigned16" TextId="T_Bits"/>
                  <DataItem DataType="Unsigned16" TextId="T_Register_0"/>
                  <DataItem DataType="Unsigned16" TextId="T_Register_1"/>
                </Output>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="40" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="3" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Data_to_Pluto_Area_3"/><InfoText TextId="T_Data_to_Pluto_Area_3"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot14" ModuleIdentNumber="0x00000501">
          <ModuleInfo><Name TextId="T_Local_Data_Request"/><InfoText TextId="T_Local_Data_Request"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot14_Sub" SubmoduleIdentNumber="0x00070501" FixedInSubslots="3">
              <IOData>
                <Output>
                  <DataItem DataType="Unsigned16" TextId="T_Sequence_Number"/>
                  <DataItem DataType="Unsigned16" TextId="T_Pluto_Node"/>
                  <DataItem DataType="Unsigned16" TextId="T_Data_Type"/>
                  <DataItem DataType="Unsigned16" TextId="T_Address"/>
                </Output>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="41" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="0" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Local_Data_Request"/><InfoText TextId="T_Local_Data_Request"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="Slot15" ModuleIdentNumber="0x00000502">
          <ModuleInfo><Name TextId="T_Local_Data_Response"/><InfoText TextId="T_Local_Data_Response"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="Slot15_Sub" SubmoduleIdentNumber="0x00070502" FixedInSubslots="3">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned16" TextId="T_Sequence_Number"/>
                  <DataItem DataType="Unsigned16" TextId="T_Pluto_Node"/>
                  <DataItem DataType="Unsigned16" TextId="T_Data_Type"/>
                  <DataItem DataType="Unsigned16" TextId="T_Address"/>
                  <DataItem DataType="Unsigned16" TextId="T_Error_Code"/>
                  <DataItem DataType="Unsigned16" TextId="T_Data_MSW"/>
                  <DataItem DataType="Unsigned16" TextId="T_Data_LSW"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="41" Length="1">
                  <Name TextId="T_Module_usage"/>
                  <Const Data="0x00"/>
                  <Ref DataType="Bit" ByteOffset="0" BitOffset="1" DefaultValue="1" AllowedValues="0..1" TextId="T_Module_usage"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_Local_Data_Response"/><InfoText TextId="T_Local_Data_Response"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
      </ModuleList>
      <ExternalTextList>
        <PrimaryLanguage>
          <Text TextId="T_GATE_E2" Value="GATE-E2"/>
          <Text TextId="T_Timeout__ms_" Value="Timeout [ms]"/>
          <Text TextId="T_Cycle_time__ms_" Value="Cycle time [ms]"/>
          <Text TextId="T_Gateway_Node_Address" Value="Gateway Node Address"/>
          <Text TextId="T_Interface" Value="Interface"/>
          <Text TextId="T_Port" Value="Port"/>
          <Text TextId="T_Node_Status" Value="Node Status"/>
          <Text TextId="T_Module_usage" Value="Module usage"/>
          <Text TextId="T_Pluto_Nodes_00_07" Value="Pluto Nodes 00-07"/>
          <Text TextId="T_Node_Data" Value="Node Data"/>
          <Text TextId="T_Pluto_Nodes_08_15" Value="Pluto Nodes 08-15"/>
          <Text TextId="T_Pluto_Nodes_16_23" Value="Pluto Nodes 16-23"/>
          <Text TextId="T_Pluto_Nodes_24_31" Value="Pluto Nodes 24-31"/>
          <Text TextId="T_Additional_Data_Area_00_07" Value="Additional Data Area 00-07"/>
          <Text TextId="T_Additional_Data" Value="Additional Data"/>
          <Text TextId="T_From_Pluto_Node" Value="From Pluto Node"/>
          <Text TextId="T_IO_type" Value="IO type"/>
          <Text TextId="T_Additional_Data_Area_08_15" Value="Additional Data Area 08-15"/>
          <Text TextId="T_Additional_Data_Area_16_23" Value="Additional Data Area 16-23"/>
          <Text TextId="T_Additional_Data_Area_24_31" Value="Additional Data Area 24-31"/>
          <Text TextId="T_Data_to_Pluto_Area_0" Value="Data to Pluto Area 0"/>
          <Text TextId="T_Bits" Value="Bits"/>
          <Text TextId="T_Register_0" Value="Register 0"/>
          <Text TextId="T_Register_1" Value="Register 1"/>
          <Text TextId="T_Data_to_Pluto_Area_1" Value="Data to Pluto Area 1"/>
          <Text TextId="T_Data_to_Pluto_Area_2" Value="Data to Pluto Area 2"/>
          <Text TextId="T_Data_to_Pluto_Area_3" Value="Data to Pluto Area 3"/>
          <Text TextId="T_Local_Data_Request" Value="Local Data Request"/>
          <Text TextId="T_Sequence_Number" Value="Sequence Number"/>
          <Text TextId="T_Pluto_Node" Value="Pluto Node"/>
          <Text TextId="T_Data_Type" Value="Data Type"/>
          <Text TextId="T_Address" Value="Address"/>
          <Text TextId="T_Local_Data_Response" Value="Local Data Response"/>
          <Text TextId="T_Error_Code" Value="Error Code"/>
          <Text TextId="T_Data_MSW" Value="Data MSW"/>
          <Text TextId="T_Data_LSW" Value="Data LSW"/>
        </PrimaryLanguage>
      </ExternalTextList>
    </ApplicationProcess>
  </ProfileBody>
</ISO15745Profile>
