//! Valid time beside commit time: what was true on a day, as it was known on another.
//!
//! Valid time is data: each tuple says for which days it holds. Commit time comes from the store.

use std::time::{Duration, SystemTime};

use kv_core::{Database, Result};
use kv_structures::{
    tuples::{Comparison, Group, var},
    versions::{Changes, CommitId, VnStore},
};

const FOREVER: u32 = u32::MAX;

fn day(number: u32) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(86_400) * number
}

fn main() -> Result<()> {
    let db = Database::in_memory();
    // Person, city, first day there, and first day no longer there.
    let homes = VnStore::new("homes", 4)?;

    db.update(|tx| {
        homes.create_branch(tx, "main", CommitId::ROOT)?;
        let registered = Changes::new("Ada registers").insert(("ada", "London", 1, FOREVER));
        homes.commit(tx, "main", &registered.at(day(1)))?;

        let corrected = Changes::new("Ada reports, late, that she moved on day 20")
            .remove(("ada", "London", 1, FOREVER))
            .insert(("ada", "London", 1, 20))
            .insert(("ada", "Turin", 20, FOREVER));
        homes.commit(tx, "main", &corrected.at(day(50)))
    })?;

    let tx = db.begin_read()?;
    for (valid_on, known_on, expected) in
        [(30, 40, "London"), (30, 60, "Turin"), (10, 60, "London")]
    {
        let query = Group::new()
            .pattern(("ada", var("city"), var("from"), var("until")))
            .compare(var("from"), Comparison::LessOrEqual, valid_on)
            .compare(valid_on, Comparison::Less, var("until"));
        let known = homes.as_of_time(&tx, "main", day(known_on))?;
        let solutions: Vec<_> = known.select(&query)?.collect::<Result<_>>()?;
        let cities = Vec::from_iter(solutions.iter().filter_map(|it| it.get("city")?.as_text()));
        println!("On day {valid_on}, as known on day {known_on}, Ada lived in {cities:?}");
        assert_eq!(cities, [expected]);
    }
    Ok(())
}
