//! Commits of many journal pages, cut short by SIGKILL.

use std::{
    env,
    io::{BufRead, BufReader},
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use kv_sled::{Database, Result, Sled};

use crate::{BUCKET, Contents, PIECE, contents, open_read_only};

const CHILD_DATABASE: &str = "KV_SLED_KILL_DATABASE";

/// What the bucket holds after a round: several segments' worth, with keys that come and go.
fn round(number: u32) -> Contents {
    let keys = (0..1500u32).filter(|key| number > 0 && !(key + number).is_multiple_of(4));
    let words = |key| if key % 50 == 0 { PIECE } else { 100 };
    keys.map(|key| (key.to_be_bytes().to_vec(), number.to_be_bytes().repeat(words(key)))).collect()
}

/// Returns the round that the database holds, having checked that it is whole.
fn whole_round(db: &Database) -> Result<u32> {
    let found = db.view(contents)?;
    let first = found.values().next().and_then(|value| value.first_chunk());
    let number = first.copied().map_or(0, u32::from_be_bytes);
    assert!(found == round(number), "round {number} is torn");
    Ok(number)
}

fn write_rounds(path: &str) -> Result<()> {
    let db = Database::builder(Sled::default()).cache_size(1 << 20).open(path)?;
    for number in whole_round(&db)? + 1.. {
        db.update(|tx| {
            let bucket = tx.bucket(BUCKET);
            bucket.query().delete()?;
            round(number).iter().try_for_each(|(key, value)| bucket.put(key, value))
        })?;
        // It fails, and ends the child, if the parent has gone.
        println!("\ncommitted {number}");
    }
    Ok(())
}

#[test]
fn large_commits_are_whole_after_a_kill() -> Result<()> {
    if let Ok(path) = env::var(CHILD_DATABASE) {
        return write_rounds(&path);
    }
    let directory = tempfile::tempdir()?;
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..6 {
        let mut child = Command::new(env::current_exe()?)
            .args(["--exact", "kills::large_commits_are_whole_after_a_kill", "--nocapture"])
            .env(CHILD_DATABASE, directory.path())
            .stdout(Stdio::piped())
            .spawn()?;
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
        let mut commits = lines.filter_map(|line| line.strip_prefix("committed ")?.parse().ok());
        let first: u32 = commits.next().expect("the child failed before it committed");
        thread::sleep(Duration::from_millis(random.u64(..300)));
        child.kill()?;
        child.wait()?;
        let acknowledged = commits.last().unwrap_or(first);

        let read = whole_round(&open_read_only(directory.path())?)?;
        assert!(read == acknowledged || read == acknowledged + 1, "{read} after {acknowledged}");
        assert_eq!(whole_round(&kv_sled::open(&directory)?)?, read);
    }
    Ok(())
}
