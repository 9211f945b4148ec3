/// What a commit promises once it has returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Durability {
    /// The data has been through fsync, along with that of all earlier commits.
    #[default]
    Sync,
    /// A crash, also of the process alone, may lose about the last second of commits, whole and
    /// from the end. It never corrupts. [`flush`](crate::Database::flush) and closing make them
    /// durable.
    Relaxed,
}
