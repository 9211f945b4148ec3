//! Runs the suite on a backend that this project does not ship, and prints the report.

mod backend;

use kv_conformance::{Effort, Suite};

fn main() {
    kv_conformance::run_if_child(|_| Ok(backend::Sqlite));
    let report = Suite::new(backend::Sqlite).effort(Effort::Quick).run();
    println!("{report}");
    assert_eq!(report.tally().failed, 0);
}
