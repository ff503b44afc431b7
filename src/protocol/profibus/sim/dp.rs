//! The numbers of the DP-V0 services.

/// Service access points. Data_Exchange has none.
pub(super) mod sap {
    pub const GLOBAL_CONTROL: u8 = 58;
    pub const GET_CFG: u8 = 59;
    pub const SLAVE_DIAG: u8 = 60;
    pub const SET_PRM: u8 = 61;
    pub const CHK_CFG: u8 = 62;
    /// Where a master's requests come from.
    pub const MASTER: u8 = 62;
}

/// The first byte of a diagnosis.
pub(super) mod status_1 {
    pub const NOT_READY: u8 = 0x02;
    pub const CFG_FAULT: u8 = 0x04;
    pub const EXT_DIAG: u8 = 0x08;
    pub const NOT_SUPPORTED: u8 = 0x10;
    pub const PRM_FAULT: u8 = 0x40;
}

/// The second byte of a diagnosis.
pub(super) mod status_2 {
    pub const PRM_REQ: u8 = 0x01;
    pub const STAT_DIAG: u8 = 0x02;
    pub const ALWAYS_SET: u8 = 0x04;
    pub const WD_ON: u8 = 0x08;
}

/// The first byte of Set_Prm.
pub(super) mod prm {
    pub const RESERVED: u8 = 0x07;
    pub const WD_ON: u8 = 0x08;
    pub const FREEZE: u8 = 0x10;
    pub const SYNC: u8 = 0x20;
    pub const UNLOCK: u8 = 0x40;
    pub const LOCK: u8 = 0x80;
}

/// In the first byte of Global_Control.
pub(super) const CLEAR_DATA: u8 = 0x02;
/// The master's address in the diagnosis of a slave that has none.
pub(super) const NO_MASTER: u8 = 0xFF;
/// The watchdog's time is this times both of its factors.
pub(super) const WATCHDOG_STEP_MS: u64 = 10;
