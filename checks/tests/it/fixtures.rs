//! What each release wrote still opens, reads the same, and takes writes.

use std::{collections::BTreeSet, fs, io::Read};

use anyhow::Result;
use flate2::read::GzDecoder;
use kv_checks::{ENGINES, Fixture, NEXT_RELEASE, RELEASES, fixtures_directory};

use crate::repository;

fn verify(engine: &'static str) -> Result<()> {
    let verify = |&release| Fixture { release, engine }.verify(&fixtures_directory().join(release));
    RELEASES.iter().try_for_each(verify)
}

#[test]
fn lmdb() -> Result<()> {
    verify("lmdb")
}

#[test]
fn redb() -> Result<()> {
    verify("redb")
}

#[test]
fn sled() -> Result<()> {
    verify("sled")
}

#[test]
#[cfg_attr(not(feature = "rocks"), ignore = "needs the feature rocks")]
fn rocks() -> Result<()> {
    verify("rocks")
}

#[test]
#[cfg_attr(not(feature = "system-tests"), ignore = "needs the feature system-tests")]
fn etcd() -> Result<()> {
    verify("etcd")
}

#[test]
fn every_release_has_a_fixture_for_every_engine() -> Result<()> {
    assert_eq!(RELEASES.last(), Some(&env!("CARGO_PKG_VERSION")));
    for &release in RELEASES {
        for engine in ENGINES {
            let name = Fixture { release, engine }.file_name();
            let path = fixtures_directory().join(release).join(name);
            assert!(path.is_file(), "{} is missing", path.display());
        }
    }
    for entry in fs::read_dir(fixtures_directory())? {
        let name = entry?.file_name();
        assert!(RELEASES.iter().any(|release| name == *release), "{name:?} is not in RELEASES");
    }
    Ok(())
}

/// It writes a fixture afresh, so a sample that awaits its release is run too.
#[test]
fn the_samples_hold_every_kind_of_bucket_that_a_layer_makes() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let fixture = Fixture { release: NEXT_RELEASE, engine: "lmdb" };
    fixture.write(directory.path())?;
    let mut archive = Vec::new();
    GzDecoder::new(fs::File::open(directory.path().join(fixture.file_name()))?)
        .read_to_end(&mut archive)?;
    let archive = String::from_utf8_lossy(&archive);

    // A kind is a string such as "kv-tables.map", and a line of the listing has it after a tab.
    let mut kinds = BTreeSet::new();
    for layer in fs::read_dir(repository::root()?.join("layers"))? {
        let layer = layer?;
        let start = format!("{}.", layer.file_name().display());
        let sources = repository::files(&layer.path().join("src"), "rs")?;
        let strings = sources.iter().flat_map(|(_, text)| text.split('"'));
        let of_layer =
            strings.filter(|text| text.starts_with(&start) && !text.contains(['/', ' ']));
        let before = kinds.len();
        kinds.extend(of_layer.map(String::from));
        assert!(kinds.len() > before, "no kind starts with {start}");
    }
    kinds.remove("kv-eosio.memory"); // The name of a WebAssembly export.
    kinds.retain(|kind| !archive.contains(&format!("\t{kind}/")));
    assert!(kinds.is_empty(), "no sample writes {kinds:?}");
    Ok(())
}
