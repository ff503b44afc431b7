//! The memory of a slave controller like the ET1100: registers, sync managers and the watchdog.
//!
//! `read` and `write` are the network's side. The other methods are the firmware's.

use std::ops::Range;
use std::time::Duration;

use tokio::time::Instant;

use super::layout::Channel;

const MEMORY_BYTES: usize = 0x3000;
const RAM: usize = 0x1000;
const SYNC_MANAGER_COUNT: usize = 8;

pub(super) const STATION_ADDRESS: usize = 0x0010;
const DL_STATUS: usize = 0x0110;
const AL_CONTROL: usize = 0x0120;
pub(super) const AL_STATUS: usize = 0x0130;
pub(super) const AL_STATUS_CODE: usize = 0x0134;
const PDI_CONTROL: usize = 0x0140;
const WATCHDOG_DIVIDER: usize = 0x0400;
const PDI_WATCHDOG_TIME: usize = 0x0410;
const WATCHDOG_TIME: usize = 0x0420;
const WATCHDOG_STATUS: usize = 0x0440;
const EEPROM_CONTROL: usize = 0x0502;
const EEPROM_ADDRESS: usize = 0x0504;
const EEPROM_DATA: usize = 0x0508;
pub(super) const FMMUS: Range<usize> = 0x0600..0x0680;
const SYNC_MANAGERS: usize = 0x0800;

/// It reads eight bytes at a time, with addresses of two bytes.
const EEPROM_IDLE: u16 = 0x00C0;
const EEPROM_NO_ACKNOWLEDGE: u16 = 0x2000;

// The bytes of a sync manager after its start and its length, and their bits.
const CONTROL: usize = 4;
const IS_MAILBOX: u8 = 0x02;
const IS_WRITTEN: u8 = 0x04;
const MODE_AND_DIRECTION: u8 = 0x0F;
const FEEDS_WATCHDOG: u8 = 0x40;
const STATUS: usize = 5;
const WAS_WRITTEN: u8 = 0x01;
const IS_FULL: u8 = 0x08;
const ACTIVATE: usize = 6;
const IS_ENABLED: u8 = 0x01;
const FIRMWARE_CONTROL: usize = 7;
const IS_BARRED: u8 = 0x01;
/// The request in `ACTIVATE`, and its acknowledgement in `FIRMWARE_CONTROL`.
const REPEAT: u8 = 0x02;

pub(super) struct Controller {
    pub eeprom: Vec<u8>,
    memory: Vec<u8>,
    has_state_request: bool,
    watchdog_fed: Option<Instant>,
}

impl Controller {
    pub fn new(eeprom: Vec<u8>) -> Self {
        let mut memory = vec![0; MEMORY_BYTES];
        // Type, revision, build, FMMUs, sync managers, KiB of RAM, and two Ethernet ports.
        memory[..8].copy_from_slice(&[0x11, 0, 2, 0, 8, 8, 8, 0x0F]);
        memory[PDI_CONTROL..][..2].copy_from_slice(&eeprom[..2]);
        let mut chip = Self { eeprom, memory, has_state_request: false, watchdog_fed: None };
        chip.set_word(AL_CONTROL, 1);
        chip.set_word(AL_STATUS, 1);
        // Steps of 100 µs, and a thousand of them.
        chip.set_word(WATCHDOG_DIVIDER, 2498);
        chip.set_word(PDI_WATCHDOG_TIME, 1000);
        chip.set_word(WATCHDOG_TIME, 1000);
        chip.set_word(EEPROM_CONTROL, EEPROM_IDLE);
        chip
    }

    /// Whether the access counts. `data` is untouched if not.
    pub fn read(&mut self, address: usize, data: &mut [u8]) -> bool {
        let range = address..address + data.len();
        if !self.admits(&range, false) {
            return false;
        }
        self.memory[WATCHDOG_STATUS] = self.is_watchdog_content().into();
        data.copy_from_slice(&self.memory[range.clone()]);
        for number in 0..SYNC_MANAGER_COUNT {
            if self.is_finished_by(number, &range) {
                self.set(number, STATUS, IS_FULL, false);
            }
        }
        true
    }

    /// Whether the access counts. It does not if no byte of it can be written.
    pub fn write(&mut self, address: usize, data: &[u8]) -> bool {
        let range = address..address + data.len();
        if !self.admits(&range, true) {
            return false;
        }
        let mut counts = false;
        for (address, &byte) in range.clone().zip(data) {
            if self.is_writable(address) {
                self.memory[address] = byte;
                counts = true;
            }
        }
        self.has_state_request |= range.contains(&AL_CONTROL);
        if range.contains(&(EEPROM_CONTROL + 1)) {
            self.run_eeprom_command();
        }
        for number in 0..SYNC_MANAGER_COUNT {
            if !self.has(number, ACTIVATE, IS_ENABLED) {
                self.set(number, STATUS, IS_FULL | WAS_WRITTEN, false);
            } else if self.is_finished_by(number, &range) {
                self.set(number, STATUS, WAS_WRITTEN, true);
                self.set(number, STATUS, IS_FULL, self.has(number, CONTROL, IS_MAILBOX));
                if self.has(number, CONTROL, FEEDS_WATCHDOG) {
                    self.watchdog_fed = Some(Instant::now());
                }
            }
        }
        counts
    }

    /// Without the effects of an access. Nothing if the range leaves the memory.
    pub fn peek(&self, range: Range<usize>) -> Option<&[u8]> {
        self.memory.get(range)
    }

    pub fn word(&self, address: usize) -> u16 {
        u16::from_le_bytes([self.memory[address], self.memory[address + 1]])
    }

    pub fn set_word(&mut self, address: usize, value: u16) {
        self.memory[address..][..2].copy_from_slice(&value.to_le_bytes());
    }

    /// Port 0 always has a link. The last slave has closed port 1.
    pub fn set_is_last(&mut self, is_last: bool) {
        self.set_word(DL_STATUS, if is_last { 0x5613 } else { 0x5A33 });
    }

    pub fn take_state_request(&mut self) -> Option<u8> {
        std::mem::take(&mut self.has_state_request).then(|| self.memory[AL_CONTROL])
    }

    /// It has been fed in time, or a time of 0 has switched it off.
    pub fn is_watchdog_content(&self) -> bool {
        let step = Duration::from_nanos(40) * (u32::from(self.word(WATCHDOG_DIVIDER)) + 2);
        let time = step * self.word(WATCHDOG_TIME).into();
        time.is_zero() || self.watchdog_fed.is_some_and(|fed| fed.elapsed() <= time)
    }

    /// Only a sync manager that is set up to feed the watchdog is guarded by it.
    pub fn is_starved(&self, channel: Channel) -> bool {
        self.has(channel.number, CONTROL, FEEDS_WATCHDOG) && !self.is_watchdog_content()
    }

    pub fn is_set_up(&self, channel: Channel) -> bool {
        let control = self.memory[register(channel.number, CONTROL)];
        self.has(channel.number, ACTIVATE, IS_ENABLED)
            && self.buffer(channel.number) == span(channel)
            && (control ^ channel.control) & MODE_AND_DIRECTION == 0
    }

    /// A barred sync manager is empty, and refuses the master.
    pub fn set_barred(&mut self, channel: Channel, is_barred: bool) {
        self.set(channel.number, FIRMWARE_CONTROL, IS_BARRED, is_barred);
        if is_barred {
            self.set(channel.number, STATUS, IS_FULL | WAS_WRITTEN, false);
        }
    }

    pub fn was_written(&self, channel: Channel) -> bool {
        self.has(channel.number, STATUS, WAS_WRITTEN)
    }

    pub fn is_full(&self, channel: Channel) -> bool {
        self.has(channel.number, STATUS, IS_FULL)
    }

    /// What the master has written since the last call.
    pub fn take(&mut self, channel: Channel) -> Option<&[u8]> {
        let was_written = self.was_written(channel);
        self.set(channel.number, STATUS, IS_FULL | WAS_WRITTEN, false);
        was_written.then(|| &self.memory[span(channel)])
    }

    /// Pads `bytes`, which must fit, with zeros.
    pub fn put(&mut self, channel: Channel, bytes: &[u8]) {
        let (used, rest) = self.memory[span(channel)].split_at_mut(bytes.len());
        used.copy_from_slice(bytes);
        rest.fill(0);
        self.set(channel.number, STATUS, IS_FULL, channel.control & IS_MAILBOX != 0);
    }

    /// Whether the master has toggled its repeat bit. It is acknowledged at once.
    pub fn take_repeat_request(&mut self, channel: Channel) -> bool {
        let requested = self.has(channel.number, ACTIVATE, REPEAT);
        let acknowledged = self.has(channel.number, FIRMWARE_CONTROL, REPEAT);
        self.set(channel.number, FIRMWARE_CONTROL, REPEAT, requested);
        requested != acknowledged
    }

    fn admits(&self, range: &Range<usize>, is_write: bool) -> bool {
        let objects = |number| {
            let buffer = self.buffer(number);
            let is_out_of_turn = self.has(number, CONTROL, IS_MAILBOX)
                && self.has(number, STATUS, IS_FULL) == is_write;
            range.start.max(buffer.start) < range.end.min(buffer.end)
                && (self.has(number, FIRMWARE_CONTROL, IS_BARRED)
                    || self.has(number, CONTROL, IS_WRITTEN) != is_write
                    || is_out_of_turn)
        };
        !range.is_empty() && range.end <= MEMORY_BYTES && !(0..SYNC_MANAGER_COUNT).any(objects)
    }

    fn is_writable(&self, address: usize) -> bool {
        match address {
            0x0010..0x0012 | 0x0100..0x0104 | 0x0108..0x010A | 0x0120..0x0122 => true,
            0x0200..0x0202 | 0x0300..0x0314 => true,
            0x0400..0x0402 | 0x0410..0x0412 | 0x0420..0x0422 => true,
            0x0500 | 0x0502..0x0510 | 0x0600..0x0680 | RAM.. => true,
            // An enabled sync manager cannot be moved.
            0x0800..0x0840 => match address % 8 {
                ..=CONTROL => !self.has((address - SYNC_MANAGERS) / 8, ACTIVATE, IS_ENABLED),
                byte => byte == ACTIVATE,
            },
            _ => false,
        }
    }

    /// It takes no time. The EEPROM is write-protected.
    fn run_eeprom_command(&mut self) {
        let start = 2 * usize::from(self.word(EEPROM_ADDRESS));
        let error = match self.memory[EEPROM_CONTROL + 1] & 0x07 {
            // Nothing, and reload.
            0 | 4 => 0,
            1 => {
                for (offset, byte) in self.memory[EEPROM_DATA..][..8].iter_mut().enumerate() {
                    *byte = self.eeprom[(start + offset) % self.eeprom.len()];
                }
                0
            }
            _ => EEPROM_NO_ACKNOWLEDGE,
        };
        self.set_word(EEPROM_CONTROL, EEPROM_IDLE | error);
    }

    /// A buffer changes hands with the access to its last byte.
    fn is_finished_by(&self, number: usize, access: &Range<usize>) -> bool {
        self.buffer(number).next_back().is_some_and(|last| access.contains(&last))
    }

    /// Empty unless the sync manager is enabled. It cannot guard registers.
    fn buffer(&self, number: usize) -> Range<usize> {
        let start = usize::from(self.word(register(number, 0)));
        if !self.has(number, ACTIVATE, IS_ENABLED) || start < RAM {
            return 0..0;
        }
        start..start + usize::from(self.word(register(number, 2)))
    }

    fn has(&self, number: usize, byte: usize, bit: u8) -> bool {
        self.memory[register(number, byte)] & bit != 0
    }

    fn set(&mut self, number: usize, byte: usize, bits: u8, value: bool) {
        let byte = &mut self.memory[register(number, byte)];
        *byte = if value { *byte | bits } else { *byte & !bits };
    }
}

fn register(sync_manager: usize, byte: usize) -> usize {
    SYNC_MANAGERS + 8 * sync_manager + byte
}

fn span(channel: Channel) -> Range<usize> {
    channel.start.into()..usize::from(channel.start + channel.length)
}
