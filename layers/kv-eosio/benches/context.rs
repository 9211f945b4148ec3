//! What the context costs over a plain cursor, and what open iterators cost a write, on LMDB.

use std::{hint::black_box, time::Instant};

use kv_core::{Database, Result};
use kv_eosio::{KVRAM, Name, Status, Storage};

const ROWS: u32 = 100_000;
const ROUNDS: usize = 15;
const ME: Name = Name::new("me");

fn seconds(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    work().map(|()| start.elapsed().as_secs_f64())
}

fn report(
    name: &str,
    base: impl Fn() -> Result<f64>,
    ours: impl Fn() -> Result<f64>,
) -> Result<()> {
    let mut rounds = (0..ROUNDS).map(|_| Ok((ours()?, base()?))).collect::<Result<Vec<_>>>()?;
    rounds.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
    let (ours, base) = rounds[ROUNDS / 2];
    let each = 1e9 / f64::from(ROWS);
    println!(
        "{name}: {:.0} ns against {:.0} ns, ratio {:.2}, target 2",
        ours * each,
        base * each,
        ours / base
    );
    Ok(())
}

fn main() -> Result<()> {
    let db = Database::builder(kv_any::backend("lmdb")?).open_temporary()?;
    let storage = Storage::new("chain");
    db.update(|tx| {
        let mut context = storage.begin(tx, ME)?;
        (0..ROWS).try_for_each(|n| context.kv_set(KVRAM, ME, &n.to_be_bytes(), &[0; 100]))?;
        context.finish()
    })?;

    let cursor = || {
        let tx = db.begin_write()?;
        let (mut cursor, mut rows) = (tx.bucket("chain").query().from([0x20]).cursor(), 0);
        seconds(|| {
            while black_box(cursor.next()?).is_some() {
                rows += 1;
            }
            assert_eq!(rows, ROWS);
            Ok(())
        })
    };
    let iterator = || {
        let tx = db.begin_write()?;
        let (mut context, mut rows) = (storage.begin(&tx, ME)?, 0);
        let handle = context.kv_it_create(KVRAM, ME, b"")?;
        seconds(|| {
            while context.kv_it_next(handle)? == Status::Ok {
                rows += 1;
            }
            assert_eq!(rows, ROWS);
            Ok(())
        })
    };
    report("kv_it_next over a cursor's step", cursor, iterator)?;

    let writes = |iterators: u32| {
        let tx = db.begin_write()?;
        let mut context = storage.begin(&tx, ME)?;
        for n in 0..iterators {
            let handle = context.kv_it_create(KVRAM, ME, b"")?;
            assert_eq!(context.kv_it_lower_bound(handle, &(n * 100).to_be_bytes())?, Status::Ok);
        }
        seconds(|| {
            (0..ROWS)
                .try_for_each(|n| context.kv_set(KVRAM, ME, &(ROWS + n).to_be_bytes(), &[1; 100]))
        })
    };
    report("kv_set with 1,000 iterators over none", || writes(0), || writes(1000))
}
