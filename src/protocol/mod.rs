//! Fieldbus protocols. They know no device.

pub(crate) mod canopen;
pub(crate) mod cip;
pub(crate) mod df1;
pub(crate) mod ethercat;
pub(crate) mod meaning;
pub(crate) mod modbus;
pub(crate) mod parameters;
pub(crate) mod profibus;
pub(crate) mod profinet;
