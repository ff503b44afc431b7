<?xml version="1.0" encoding="UTF-8"?>
<!-- For the simulator only, and not the maker's file. Its idents, subslots and parameter records
     are made up, so no real gateway will take them. The modules follow section 5.3.7 of the manual. -->
<ISO15745Profile xmlns="http://www.profibus.com/GSDML/2003/11/DeviceProfile">
  <ProfileHeader>
    <ProfileIdentification>PROFINET Device Profile</ProfileIdentification>
    <ProfileRevision>1.00</ProfileRevision>
    <ProfileClassID>Device</ProfileClassID>
  </ProfileHeader>
  <ProfileBody>
    <DeviceIdentity VendorID="0x015D" DeviceID="0x0003">
      <InfoText TextId="T_LOCC_Box_PN"/>
      <VendorName Value="Simulated"/>
    </DeviceIdentity>
    <DeviceFunction><Family MainFamily="Gateway"/></DeviceFunction>
    <ApplicationProcess>
      <DeviceAccessPointList>
        <DeviceAccessPointItem ID="DAP" ModuleIdentNumber="0x00000A10" PhysicalSlots="0..254" FixedInSlots="0" MinDeviceInterval="32" DNS_CompatibleName="locc-box" ObjectUUID_LocalIndex="1">
          <ModuleInfo><Name TextId="T_LOCC_Box_PN"/><InfoText TextId="T_LOCC_Box_PN"/><OrderNumber Value="716457"/></ModuleInfo>
          <IOConfigData MaxInputLength="1440" MaxOutputLength="1440"/>
          <UseableModules>
            <ModuleItemRef ModuleItemTarget="State" AllowedInSlots="1..254"/>
            <ModuleItemRef ModuleItemTarget="StateMode" AllowedInSlots="1..254"/>
          </UseableModules>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="DAP_Sub" SubmoduleIdentNumber="0x00000A11" FixedInSubslots="1">
              <IOData/>
              <RecordDataList>
                <ParameterRecordDataItem Index="101" Length="2">
                  <Name TextId="T_Cycle_time__ms_"/>
                  <Const Data="0x00,0x00"/>
                  <Ref DataType="Unsigned16" ByteOffset="0" DefaultValue="100" AllowedValues="20..65535" TextId="T_Cycle_time__ms_"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_LOCC_Box_PN"/><InfoText TextId="T_LOCC_Box_PN"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
          <SystemDefinedSubmoduleList>
            <InterfaceSubmoduleItem ID="Interface" SubslotNumber="32768" SubmoduleIdentNumber="0x00000A12" SupportedRT_Classes="RT_CLASS_1" TextId="T_Interface">
              <ApplicationRelations>
                <TimingProperties SendClock="32" ReductionRatio="1 2 4 8 16 32 64 128 256 512"/>
              </ApplicationRelations>
            </InterfaceSubmoduleItem>
            <PortSubmoduleItem ID="Port" SubslotNumber="32769" SubmoduleIdentNumber="0x00000A13" TextId="T_Port"/>
          </SystemDefinedSubmoduleList>
        </DeviceAccessPointItem>
      </DeviceAccessPointList>
      <ModuleList>
        <ModuleItem ID="State" ModuleIdentNumber="0x00000B21">
          <ModuleInfo><Name TextId="T_LOCC_Box_state"/><InfoText TextId="T_LOCC_Box_state"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="State_Sub" SubmoduleIdentNumber="0x00020C22" FixedInSubslots="2">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned8" TextId="T_State"/>
                </Input>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="71" Length="3">
                  <Name TextId="T_Address"/>
                  <Const Data="0x00,0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="2" DefaultValue="1" AllowedValues="1..254" TextId="T_Address"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_LOCC_Box_state"/><InfoText TextId="T_LOCC_Box_state"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
        <ModuleItem ID="StateMode" ModuleIdentNumber="0x00000B35">
          <ModuleInfo><Name TextId="T_LOCC_Box_state_mode"/><InfoText TextId="T_LOCC_Box_state_mode"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="StateMode_Sub" SubmoduleIdentNumber="0x00020C36" FixedInSubslots="2">
              <IOData>
                <Input>
                  <DataItem DataType="Unsigned8" TextId="T_State"/>
                </Input>
                <Output>
                  <DataItem DataType="Unsigned8" TextId="T_Mode"/>
                </Output>
              </IOData>
              <RecordDataList>
                <ParameterRecordDataItem Index="71" Length="3">
                  <Name TextId="T_Address"/>
                  <Const Data="0x00,0x00,0x00"/>
                  <Ref DataType="Unsigned8" ByteOffset="2" DefaultValue="1" AllowedValues="1..254" TextId="T_Address"/>
                </ParameterRecordDataItem>
              </RecordDataList>
              <ModuleInfo><Name TextId="T_LOCC_Box_state_mode"/><InfoText TextId="T_LOCC_Box_state_mode"/></ModuleInfo>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>
      </ModuleList>
      <ExternalTextList>
        <PrimaryLanguage>
          <Text TextId="T_LOCC_Box_PN" Value="LOCC-Box-PN"/>
          <Text TextId="T_Cycle_time__ms_" Value="Cycle time [ms]"/>
          <Text TextId="T_Interface" Value="Interface"/>
          <Text TextId="T_Port" Value="Port"/>
          <Text TextId="T_LOCC_Box_state" Value="LOCC-Box state"/>
          <Text TextId="T_State" Value="State"/>
          <Text TextId="T_Address" Value="Address"/>
          <Text TextId="T_LOCC_Box_state_mode" Value="LOCC-Box state/mode"/>
          <Text TextId="T_Mode" Value="Mode"/>
        </PrimaryLanguage>
      </ExternalTextList>
    </ApplicationProcess>
  </ProfileBody>
</ISO15745Profile>
