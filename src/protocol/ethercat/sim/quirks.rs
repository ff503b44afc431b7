//! Ways in which a slave can make life hard for a master.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks {
    /// An emergency about its supply comes before every fifth reply.
    pub sends_stray_emergencies: bool,
    /// Every fifth upload is aborted, whatever its object.
    pub is_often_busy: bool,
    /// A request for Op leaves it in Safe-Op with an error.
    pub refuses_op: bool,
    /// It reports a synchronisation error whenever it has been in Op for a quarter of a second.
    pub falls_to_safe_op: bool,
}
