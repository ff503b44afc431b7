//! The ways in which a stack may differ from another, or misbehave.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks {
    /// Whatever the order of the request.
    pub answers_big_endian: bool,
    pub answers_from_another_port: bool,
    /// Rejects a call whose object UUID has other ids.
    pub is_strict_about_object: bool,
    /// Refuses record 0xF000.
    pub hides_slots: bool,
    /// Refuses record 0x8029.
    pub hides_outputs: bool,
    /// Inputs are zeros, with a bad IOPS.
    pub marks_inputs_bad: bool,
    /// Inputs are zeros. In a cyclic frame only the data status tells, and in a record the IOPS.
    pub is_stopped: bool,
    /// Every fifth read ends in "resource busy".
    pub is_often_busy: bool,
    /// The controller's cyclic frames do not arrive.
    pub loses_outputs: bool,
    /// Even short ones.
    pub fragments_replies: bool,
}
