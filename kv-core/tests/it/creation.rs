//! Creation syncs an engine's files, and leaves its POSIX locks in place.

use std::{
    env,
    fs::{self, File},
    os::unix::{fs::symlink, net::UnixListener},
    path::Path,
    process::Command,
    sync::Mutex,
};

use kv_core::{
    Builder, Database, Error, Memory, Result,
    engine::{Backend, Capabilities, Engine, OpenOptions, Sharing, Storage},
};
use rstest::rstest;
use rustix::fs::{CWD, FlockOperation, Mode, fcntl_lock, mkfifoat};

const PROBED: &str = "KV_TEST_PROBED_FILE";

/// The in-memory engine, with a directory that a test fills.
struct Filling<F>(F);

impl<F: Fn(&Path) + Send + Sync + 'static> Backend for Filling<F> {
    fn name(&self) -> &str {
        "filling"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::new(Storage::Directory, Sharing::WriterAndReaders)
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        if options.create {
            self.0(&options.path);
        }
        Memory.open(options)
    }
}

fn filling(fill: impl Fn(&Path) + Send + Sync + 'static) -> Builder {
    Database::builder(Filling(fill))
}

/// Makes a file and locks it, for as long as the builder or a clone of it lives.
fn locking(name: &'static str) -> Builder {
    let held = Mutex::new(None);
    filling(move |engine| {
        let file = File::create(engine.join(name)).unwrap();
        fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive).unwrap();
        *held.lock().unwrap() = Some(file);
    })
}

/// Asks another process, as a process never conflicts with its own POSIX locks.
fn is_locked(path: &Path) -> bool {
    let mut probe = Command::new(env::current_exe().unwrap());
    probe.args(["--exact", "creation::an_engine_keeps_its_locks", "--nocapture"]);
    let output = probe.env(PROBED, path).output().unwrap();
    assert!(output.status.success());
    String::from_utf8_lossy(&output.stdout).contains("the lock is taken")
}

fn descriptors_under(directory: &Path) -> usize {
    let targets = fs::read_dir("/proc/self/fd").unwrap().map(|it| fs::read_link(it?.path()));
    targets.flatten().filter(|target| target.starts_with(directory)).count()
}

/// A file of `/proc` refuses to be synced, which shows that creation tried.
#[rstest]
fn every_file_is_synced(#[values("data", "blocks.db", "LOCK", "locks/clock")] name: &'static str) {
    let builder = filling(move |engine| {
        fs::create_dir(engine.join("locks")).unwrap();
        symlink("/proc/version", engine.join(name)).unwrap();
    });
    assert!(matches!(builder.open_temporary(), Err(Error::Io { .. })));
}

#[test]
#[cfg(feature = "system-tests")]
fn directories_that_the_caller_has_just_made_are_synced() -> Result<()> {
    if let Some(path) = env::var_os(PROBED) {
        return filling(|_| ()).open(path)?.close();
    }
    let root = tempfile::tempdir().unwrap();
    let root = root.path().canonicalize()?;
    fs::create_dir_all(root.join("new/db"))?;
    let mut strace = Command::new("strace");
    strace.args(["-f", "-y", "-e", "trace=fsync"]).arg(env::current_exe()?);
    strace.args(["--exact", std::thread::current().name().unwrap()]);
    let trace =
        String::from_utf8(strace.env(PROBED, root.join("new/db")).output()?.stderr).unwrap();
    for parent in [root.join("new"), root] {
        assert!(trace.contains(&format!("<{}>", parent.display())), "{trace}");
    }
    Ok(())
}

#[test]
fn an_engine_keeps_its_locks() -> Result<()> {
    if let Some(path) = env::var_os(PROBED) {
        let file = File::options().write(true).open(path).unwrap();
        if fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive).is_err() {
            println!("the lock is taken");
        }
        return Ok(());
    }
    for name in ["lock.mdb", "data.sqlite"] {
        let builder = locking(name);
        let db = builder.open_temporary()?;
        let file = db.path().unwrap().join("engine").join(name);
        assert!(is_locked(&file), "{name}");
        drop(builder);
        assert!(!is_locked(&file), "{name}");
    }
    Ok(())
}

#[test]
fn closing_the_creator_leaves_the_locks_of_a_reader_in_its_process() -> Result<()> {
    let (builder, directory) = (locking("data"), tempfile::tempdir().unwrap());
    let creator = builder.open(&directory)?;
    let engine = creator.path().unwrap().join("engine");
    let reader = builder.clone().read_only().open(&directory)?;
    creator.close()?;
    assert!(is_locked(&engine.join("data")));
    drop((builder, reader));
    assert_eq!(descriptors_under(&engine), 0);
    Ok(())
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_file_without_a_lock_is_not_held_open() -> Result<()> {
    let db = filling(|engine| fs::write(engine.join("log"), "data").unwrap()).open_temporary()?;
    assert_eq!(descriptors_under(&db.path().unwrap().join("engine/log")), 0);
    Ok(())
}

#[rstest]
#[case::socket(|path: &Path| drop(UnixListener::bind(path).unwrap()))]
#[case::fifo(|path: &Path| mkfifoat(CWD, path, Mode::RWXU).unwrap())]
#[case::dangling_link(|path: &Path| symlink("nowhere", path).unwrap())]
#[case::link_to_itself(|path: &Path| symlink(path, path).unwrap())]
#[case::link_to_its_directory(|path: &Path| symlink(".", path).unwrap())]
fn special_files_are_passed_over(#[case] make: fn(&Path)) -> Result<()> {
    let db = filling(move |engine| make(&engine.join("special"))).open_temporary()?;
    assert_eq!(db.size_on_disk()?, Some(0));
    Ok(())
}
