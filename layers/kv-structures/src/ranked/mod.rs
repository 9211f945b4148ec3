//! Collections that know each member's position.

mod leaderboard;
mod set;
mod skip_list;

pub use leaderboard::{Leaderboard, Standing, Standings};
pub use set::RankedSet;
