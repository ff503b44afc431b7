//! EtherCAT (IEC 61158 type 12), as far as a simulated slave needs it.

pub(crate) mod sim;
