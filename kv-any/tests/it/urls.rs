use std::path::Path;

use kv_any::{Builder, Database, Error, Location, Result, UrlError};

fn persistent_engines() -> impl Iterator<Item = &'static str> {
    kv_any::embedded_engines().into_iter().skip(1)
}

fn url(engine: &str, path: &Path) -> String {
    format!("{engine}:{}", path.display())
}

fn refusal(url: &str) -> Option<UrlError> {
    Location::parse(url).err()?.downcast_ref().cloned()
}

fn knows_ada(db: &Database) -> Result<bool> {
    db.view(|tx| tx.bucket("users").contains("ada"))
}

#[test]
fn the_embedded_engines_follow_the_features_with_memory_first() -> Result<()> {
    let features = [
        ("memory", true),
        ("lmdb", cfg!(feature = "lmdb")),
        ("redb", cfg!(feature = "redb")),
        ("rocks", cfg!(feature = "rocks")),
        ("sled", cfg!(feature = "sled")),
    ];
    let expected: Vec<_> = features.iter().filter(|(_, on)| *on).map(|(name, _)| *name).collect();
    assert_eq!(kv_any::embedded_engines(), expected);
    for name in kv_any::engines() {
        assert_eq!(kv_any::backend(name)?.name(), name);
    }
    Ok(())
}

#[test]
fn a_bare_path_finds_the_engine_from_the_marker() -> Result<()> {
    let dir = tempfile::tempdir()?;
    for engine in persistent_engines() {
        let path = dir.path().join(format!("{engine}: with a colon"));
        kv_any::open(url(engine, &path))?.put("users", "ada", "admin")?;
        assert_eq!(Location::parse(&path)?.engine()?, engine);
        assert!(knows_ada(&kv_any::open(&path)?)?, "on {engine}");
    }
    Ok(())
}

#[test]
fn a_bare_path_creates_nothing() -> Result<()> {
    let dir = tempfile::tempdir()?;
    assert!(matches!(kv_any::open(dir.path().join("absent")), Err(Error::NotFound { .. })));
    assert_eq!(dir.path().read_dir()?.count(), 0);
    Ok(())
}

#[test]
fn options_reach_the_builder() -> Result<()> {
    let dir = tempfile::tempdir()?;
    for engine in persistent_engines() {
        let location = Location::parse(url(engine, &dir.path().join(engine)))?;
        assert!(matches!(location.open_with(Builder::read_only), Err(Error::NotFound { .. })));
        location.open()?.put("users", "ada", "admin")?;

        let db = location.open_with(Builder::read_only)?;
        assert!(knows_ada(&db)?);
        assert!(matches!(db.put("users", "eve", "guest"), Err(Error::ReadOnly)), "on {engine}");
    }
    Ok(())
}

#[cfg(all(feature = "lmdb", feature = "redb"))]
#[test]
fn a_url_does_not_open_another_engines_database() -> Result<()> {
    let dir = tempfile::tempdir()?;
    drop(kv_any::open(url("lmdb", dir.path()))?);
    assert!(matches!(kv_any::open(url("redb", dir.path())), Err(Error::WrongEngine { .. })));
    Ok(())
}

#[test]
fn each_memory_database_is_new() -> Result<()> {
    let first = kv_any::open("memory:")?;
    first.put("users", "ada", "admin")?;
    assert!(!knows_ada(&kv_any::open("memory:")?)?);
    Ok(())
}

#[test]
fn paths_are_told_from_urls() -> Result<()> {
    for path in ["app", "./lmdb:app", "/srv/a:b", r"C:\data", "12:30", "my data:x", ":x"] {
        let location: Location = path.parse()?;
        assert!(!location.is_url(), "{path}");
        assert_eq!((location.path(), location.to_string().as_str()), (Path::new(path), path));
    }
    for engine in persistent_engines() {
        for path in ["app", "a:b?c=%20", "///srv/app"] {
            let url = format!("{engine}:{path}");
            let location: Location = url.parse()?;
            assert!(location.is_url(), "{url}");
            assert_eq!((location.path(), location.to_string()), (Path::new(path), url));
        }
    }
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_path_need_not_be_unicode() -> Result<()> {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

    for engine in persistent_engines() {
        let url = [engine.as_bytes(), b":caf\xe9"].concat();
        assert_eq!(Location::parse(OsStr::from_bytes(&url))?.path(), OsStr::from_bytes(b"caf\xe9"));
    }
    Ok(())
}

#[test]
fn malformed_urls_are_refused() {
    let directories = persistent_engines().flat_map(|e| [format!("{e}:"), format!("{e}://app")]);
    for url in directories.chain(["".into(), "memory:app".into()]) {
        assert!(matches!(refusal(&url), Some(UrlError::InvalidUrl { .. })), "{url}");
    }
}

#[test]
fn an_unknown_engine_is_answered_with_the_known_ones() {
    let message = refusal("lmbd:app").unwrap().to_string();
    assert!(message.starts_with(r#"there is no engine called "lmbd"; this build has memory"#));
}

#[test]
fn an_engine_left_out_names_its_feature() {
    for name in ["lmdb", "redb", "rocks", "sled", "remote", "etcd"] {
        let message = refusal(&format!("{name}:place:1")).map(|error| error.to_string());
        let expected = (!kv_any::engines().contains(&name)).then(|| {
            format!(
                "the {name} engine is not in this build; build again with the Cargo feature `{name}`"
            )
        });
        assert_eq!(message, expected);
    }
}

#[test]
#[cfg(feature = "redb")]
fn a_tilde_that_the_shell_left_alone_is_refused() {
    let error = kv_any::Location::parse("redb:~/app").err().map(|error| error.to_string());
    assert!(error.is_some_and(|message| message.contains("$HOME")));
    assert!(kv_any::Location::parse("redb:./~/app").is_ok());
}
