//! Creating, locking, refusing and closing.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use kv_core::{
    Database, Error, FORMAT_VERSION, Result,
    engine::{Backend, Engine, OpenOptions, Sharing},
    engine_of,
};

use crate::{context::Context, support::*};

/// Returns every path under `directory`, with the content of those that are files.
fn contents(directory: &Path) -> Result<BTreeMap<PathBuf, Option<Vec<u8>>>> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(contents(&path)?);
        }
        found.insert(path.clone(), path.is_file().then(|| fs::read(&path)).transpose()?);
    }
    Ok(found)
}

/// Returns the error with which `backend` refuses the directory, having changed nothing in it.
fn refusal_of(cx: &Context, backend: impl Backend) -> Result<Result<Database>> {
    let before = contents(cx.address())?;
    let outcome = Database::builder(backend).open(cx.address());
    assert!(contents(cx.address())? == before, "the directory was changed: {outcome:?}");
    Ok(outcome)
}

/// The subject under another name, or failing once it has made its files.
struct Variant {
    backend: Arc<dyn Backend>,
    name: String,
    fails: bool,
}

impl Backend for Variant {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        let engine = self.backend.open(options)?;
        if self.fails { engine.close().and(Err(refusal())) } else { Ok(engine) }
    }
}

pub(crate) fn a_new_database_is_empty_and_knows_its_engine(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    assert_eq!(bucket_names(&db)?, "");
    assert_eq!(
        (db.engine(), db.capabilities()),
        (cx.backend().name(), cx.backend().capabilities())
    );
    Ok(())
}

pub(crate) fn two_databases_share_nothing(cx: &Context) -> Result<()> {
    let other = cx.fresh()?;
    let (first, second) = (cx.open()?, other.open()?);
    store(&first, "fruit", "fig=first")?;
    first.update(|_| store(&second, "fruit", "kiwi=second"))?;
    assert_eq!([stored(&first, "fruit")?, stored(&second, "fruit")?], ["fig=first", "kiwi=second"]);
    Ok(())
}

pub(crate) fn closing_ends_the_clones_but_not_the_transactions(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    store(&db, "fruit", "fig=ripe")?;
    let (clone, reading, writing) = (db.clone(), db.begin_read()?, db.begin_write()?);
    db.close()?;
    assert_fails!(clone.begin_read(), Error::Closed);
    assert_fails!(clone.get("fruit", "fig"), Error::Closed);
    assert_fails!(clone.put("fruit", "kiwi", ""), Error::Closed);
    assert_fails!(clone.flush(), Error::Closed);
    writing.bucket("fruit").put("kiwi", "hard")?;
    writing.commit()?;
    assert_eq!(entries(reading.bucket("fruit").query())?, "fig=ripe");
    clone.close()
}

pub(crate) fn reopening_right_after_a_drop_works(cx: &Context) -> Result<()> {
    for round in 0..cx.scale(3, 8, 100) {
        let db = cx.open()?;
        assert_eq!(db.view(|tx| tx.bucket("rounds").query().count())?, u64::from(round));
        db.put("rounds", numbered(round), "")?;
    }
    Ok(())
}

pub(crate) fn a_missing_database_is_created_only_if_allowed(cx: &Context) -> Result<()> {
    for builder in
        [cx.builder().create(false), cx.builder().read_only(), cx.builder().create(false)]
    {
        assert_fails!(builder.open(cx.address()), Error::NotFound { .. });
        assert!(!cx.address().join("kv.format").exists());
    }
    cx.open()?.close()?;
    assert_eq!(bucket_names(&cx.builder().read_only().open(cx.address())?)?, "");
    Ok(())
}

pub(crate) fn a_read_only_handle_reads_and_refuses_every_write(cx: &Context) -> Result<()> {
    store(&cx.open()?, "fruit", "fig=ripe")?;
    let db = cx.builder().read_only().open(cx.address())?;
    assert!(db.capabilities().read_only);
    assert_eq!(stored(&db, "fruit")?, "fig=ripe");
    assert_refuses_writes(&db);
    assert_eq!(db.check()?.keys, 1);
    db.flush()?;
    db.close()?;
    assert_eq!(stored(&cx.open()?, "fruit")?, "fig=ripe");
    Ok(())
}

fn assert_refuses_writes(db: &Database) {
    assert_fails!(db.begin_write(), Error::ReadOnly);
    assert_fails!(db.try_begin_write(), Error::ReadOnly);
    assert_fails!(db.begin_optimistic(), Error::ReadOnly);
    assert_fails!(db.begin_load(), Error::ReadOnly);
    assert_fails!(db.put("fruit", "fig", "rotten"), Error::ReadOnly);
    assert_fails!(db.delete("fruit", "fig"), Error::ReadOnly);
}

pub(crate) fn a_second_writer_is_locked_out_however_the_path_is_spelt(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    let elsewhere = tempfile::tempdir()?;
    let link = elsewhere.path().join("link");
    let mut spellings =
        vec![cx.address().into(), cx.address().join("."), cx.address().join("engine/..")];
    #[cfg(unix)]
    spellings.push(std::os::unix::fs::symlink(cx.address(), &link).map(|()| link)?);
    for spelling in spellings {
        match cx.builder().open(&spelling) {
            outcome if cx.sharing() == Sharing::ManyWriters => outcome?.close()?,
            outcome => assert_fails!(outcome, Error::Locked { path } if Some(&*path) == db.path()),
        }
    }
    db.put("fruit", "fig", "the first handle is unharmed")
}

pub(crate) fn readers_share_a_database_as_the_engine_declares(cx: &Context) -> Result<()> {
    let open_reader = || cx.builder().read_only().open(cx.address());
    let writer = cx.open()?;
    store(&writer, "fruit", "fig=ripe")?;
    if matches!(cx.sharing(), Sharing::OneHandle | Sharing::WriterOrReaders) {
        assert_fails!(open_reader(), error @ Error::Locked { .. } if error.to_string().contains("kv serve"));
    }
    writer.close()?;

    let first = open_reader()?;
    if matches!(cx.sharing(), Sharing::OneHandle | Sharing::WriterOrReaders) {
        assert_fails!(cx.open(), Error::Locked { .. });
    }
    if cx.sharing() == Sharing::OneHandle {
        assert_fails!(open_reader(), Error::Locked { .. });
    } else {
        assert_eq!(stored(&open_reader()?, "fruit")?, "fig=ripe");
    }
    assert_eq!(stored(&first, "fruit")?, "fig=ripe");
    Ok(())
}

pub(crate) fn a_transaction_keeps_the_engine_and_its_lock(cx: &Context) -> Result<()> {
    let tx = cx.open()?.begin_write()?;
    if cx.sharing() != Sharing::ManyWriters {
        assert_fails!(cx.open(), Error::Locked { .. });
    }
    tx.bucket("fruit").put("fig", "ripe")?;
    tx.commit()?;
    assert_eq!(stored(&cx.open()?, "fruit")?, "fig=ripe");
    Ok(())
}

pub(crate) fn racing_creators_make_one_database(cx: &Context) -> Result<()> {
    let created = in_parallel(4, |n| match cx.open() {
        Ok(db) => db.put("creators", numbered(n), "").map(|()| true),
        Err(Error::Locked { .. }) => Ok(false),
        Err(error) => Err(error),
    })?;
    let winners = created.into_iter().filter(|created| *created).count();
    assert!(winners > 0);
    assert_eq!(cx.open()?.query("creators", |all| all)?.len(), winners);
    Ok(())
}

pub(crate) fn a_failed_creation_leaves_no_database(cx: &Context) -> Result<()> {
    let failing = Variant { backend: cx.backend(), name: cx.backend().name().into(), fails: true };
    assert_fails!(Database::builder(failing).open(cx.address()), Error::Custom(_));
    assert_fails!(cx.builder().create(false).open(cx.address()), Error::NotFound { .. });
    store(&cx.open()?, "fruit", "fig=ripe")
}

pub(crate) fn creation_makes_the_parent_directories(cx: &Context) -> Result<()> {
    let path = cx.address().join("with space").join("caf\u{e9}");
    assert_fails!(cx.builder().read_only().open(&path), Error::NotFound { .. });
    assert!(!cx.address().exists());
    store(&cx.builder().open(&path)?, "fruit", "fig=ripe")?;
    assert_eq!(engine_of(&path)?, cx.backend().name());
    assert_eq!(stored(&cx.builder().open(&path)?, "fruit")?, "fig=ripe");
    Ok(())
}

pub(crate) fn a_closed_database_can_be_moved(cx: &Context) -> Result<()> {
    let origin = cx.fresh()?;
    store(&origin.open()?, "fruit", "fig=ripe")?;
    fs::rename(origin.address(), cx.address())?;
    let db = cx.open()?;
    db.put("fruit", "kiwi", "hard")?;
    assert_eq!(stored(&db, "fruit")?, "fig=ripe kiwi=hard");
    assert!(db.size_on_disk()? > Some(0) && !origin.address().exists());
    Ok(())
}

pub(crate) fn a_temporary_database_is_removed_when_it_closes(cx: &Context) -> Result<()> {
    let db = cx.builder().open_temporary()?;
    store(&db, "fruit", "fig=ripe")?;
    let path = db.path().map(Path::to_owned).unwrap_or_default();
    assert!(path.is_dir());
    drop(db);
    assert!(!path.exists());
    Ok(())
}

pub(crate) fn foreign_files_are_refused_untouched(cx: &Context) -> Result<()> {
    fs::create_dir_all(cx.address().join("lost+found"))?;
    fs::write(cx.address().join(".DS_Store"), "")?;
    let notes = cx.address().join("notes.txt");
    fs::write(&notes, "mine")?;
    let outcome = refusal_of(cx, cx.backend())?;
    assert_fails!(outcome, Error::NotADatabase { reason, .. } if reason.contains("notes.txt"));
    assert_fails!(cx.builder().open(&notes), Error::NotADatabase { .. });
    fs::remove_file(notes)?;
    store(&cx.open()?, "fruit", "the other two are harmless")
}

pub(crate) fn another_engines_directory_is_refused_untouched(cx: &Context) -> Result<()> {
    store(&cx.open()?, "fruit", "fig=ripe")?;
    let other = Variant { backend: cx.backend(), name: "another".into(), fails: false };
    assert_fails!(
        refusal_of(cx, other)?,
        Error::WrongEngine { found, expected, .. }
            if found == cx.backend().name() && expected == "another"
    );
    Ok(())
}

pub(crate) fn a_newer_format_is_refused_untouched(cx: &Context) -> Result<()> {
    store(&cx.open()?, "fruit", "fig=ripe")?;
    let (marker, newer) = (cx.address().join("kv.format"), FORMAT_VERSION + 1);
    let original = fs::read_to_string(&marker)?;
    fs::write(&marker, original.replacen(&FORMAT_VERSION.to_string(), &newer.to_string(), 1))?;
    assert_fails!(refusal_of(cx, cx.backend())?, Error::NewerFormat { found, .. } if found == newer);
    Ok(fs::write(&marker, original)?)
}
