//! The raw content of a database, as a line for each bucket. Old fixtures hold this text, so its
//! form must not change.

use anyhow::{Result, ensure};
use kv_any::Location;
use kv_core::{Bucket, Builder};
use xxhash_rust::xxh3::Xxh3;

/// Opens the database read-only, checks it for damage, and lists it.
pub(crate) fn of(url: &str) -> kv_core::Result<String> {
    let db = Location::parse(url)?.open_with(Builder::read_only)?;
    db.check()?;
    db.view(|tx| tx.bucket_names()?.iter().map(|name| line(name, &tx.bucket(name))).collect())
}

/// The name, the metadata, the number of entries, and a hash of them all.
fn line(name: &[u8], bucket: &Bucket) -> kv_core::Result<String> {
    let (mut count, mut hash) = (0, Xxh3::new());
    for entry in bucket.query() {
        let (key, value) = entry?;
        for bytes in [key, value] {
            hash.update(&(bytes.len() as u64).to_be_bytes());
            hash.update(&bytes);
        }
        count += 1;
    }
    let (metadata, hash) = (bucket.metadata()?, hash.digest128());
    Ok(format!("{}\t{}\t{count}\t{hash:032x}\n", name.escape_ascii(), metadata.escape_ascii()))
}

pub(crate) fn compare(written: &str, found: &str) -> Result<()> {
    for (written, found) in written.lines().zip(found.lines()) {
        ensure!(written == found, "a bucket differs:\nwritten: {written}\nfound:   {found}");
    }
    let [written, found] = [written, found].map(|listing| listing.lines().count());
    ensure!(written == found, "{written} buckets were written, and {found} found");
    Ok(())
}
