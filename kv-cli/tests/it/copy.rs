use std::io::Write;

use kv_cli::{CopyOptions, Stage, TransferError};
use kv_core::{Database, Limits, Memory};

use crate::support::{KV, Shell, contents, engine, engines, fill, rows};

#[test]
fn a_destination_that_holds_data_is_refused_and_an_empty_one_is_filled() {
    let (shell, source, other) = (Shell::new(), rows(&[["a", "k", "v"]]), rows(&[["b", "k", "v"]]));
    shell.create(engine(), "source", &source);
    shell.create(engine(), "full", &other);
    shell.create(engine(), "empty", &rows(&[]));

    shell.kv("copy source full").fails(2, &["already holds data", "\"b\""]);
    assert_eq!(shell.contents("full"), other);
    assert_eq!(shell.kv("copy source source").status, Some(2));
    shell.kv("copy source empty").fails(0, &["1 row in 1 bucket"]);
    assert_eq!(shell.contents("empty"), source);
}

#[test]
fn a_copy_is_of_one_snapshot() {
    let (source, copy) = (Database::in_memory(), Database::in_memory());
    let before = rows(&[["a", "k", "old"], ["b", "k", "old"]]);
    fill(&source, &before);
    let mut stages = Vec::new();
    let summary = kv_cli::copy(&source, &copy, &CopyOptions::default(), |progress| {
        source.put("b", "k", "new").unwrap();
        stages.push(progress.stage);
    });
    assert_eq!(summary.map(|it| (it.buckets, it.rows, it.bytes)).unwrap(), (2, 2, 8));
    assert_eq!(stages, [Stage::Reading, Stage::Storing, Stage::Verifying]);
    assert_eq!(contents(&copy), before);
}

#[test]
fn sequence_numbers_go_on_above_those_of_the_source() -> kv_core::Result<()> {
    let commit = |db: &Database| {
        let tx = db.begin_write()?;
        tx.bucket("a").put("k", "v")?;
        tx.commit()
    };
    let (source, copy) = (Database::in_memory(), Database::in_memory());
    let last = (0..10).try_fold(0, |_, _| commit(&source))?;
    kv_cli::copy(&source, &copy, &CopyOptions::default(), |_| ())?;
    assert!(commit(&copy)? > last);
    Ok(())
}

#[test]
fn a_write_to_the_destination_meanwhile_stops_the_copy() {
    let (source, copy) = (Database::in_memory(), Database::in_memory());
    source.put("a", "k", "v").unwrap();
    let outcome = kv_cli::copy(&source, &copy, &CopyOptions::default(), |progress| {
        if progress.stage == Stage::Storing {
            copy.put("late", "k", "v").unwrap();
        }
    });
    let error = outcome.unwrap_err();
    let Some(TransferError::NotEmpty { bucket, .. }) = error.downcast_ref() else {
        panic!("{error}")
    };
    assert_eq!(bucket, b"late");
    assert_eq!(contents(&copy), rows(&[["late", "k", "v"]]));
}

#[test]
fn a_copy_that_fails_midway_shows_nothing() {
    let (source, mut limits) = (Database::in_memory(), Limits::default());
    fill(&source, &rows(&[["a", "k", "v"], ["b", "k", "too long"]]));
    limits.value = 4;
    let copy = Database::builder(Memory).limits(limits).open_temporary().unwrap();
    assert!(matches!(
        kv_cli::copy(&source, &copy, &CopyOptions::default(), |_| ()),
        Err(kv_core::Error::TooLarge { .. })
    ));
    assert!(contents(&copy).is_empty());
}

#[test]
fn a_source_with_a_directory_is_checked_unless_that_is_declined() {
    for (engine, skip_check) in engines().into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let shell = Shell::new();
        let (source, copy) =
            (kv_any::open(shell.url(engine, "db")).unwrap(), Database::in_memory());
        source.put("a", "k", "v").unwrap();
        let (mut options, mut stages) = (CopyOptions::default(), Vec::new());
        options.skip_check = skip_check;
        kv_cli::copy(&source, &copy, &options, |progress| stages.push(progress.stage)).unwrap();
        assert_eq!(stages[0], if skip_check { Stage::Reading } else { Stage::Checking });
        assert_eq!(contents(&copy), rows(&[["a", "k", "v"]]));
    }
}

/// Kills a command that creates `db`, and returns the command that takes its place. `copy` and
/// `import` create their destination as `load` does, which a pipe can hold midway.
fn interrupt(shell: &Shell) -> String {
    shell.create(engine(), "source", &rows(&[["a", "k", "v"]]));
    let copy = format!("copy source {}:db", engine());

    let mut child = shell.command(KV, &format!("load {}:db -", engine())).spawn().unwrap();
    let text =
        "bucket,key,value\n".to_owned() + &format!("half,k,{}\n", "v".repeat(999)).repeat(500);
    // This is more than a pipe holds, so the load is under way when it returns.
    child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    shell.kv(&copy).fails(2, &["locked"]);
    child.kill().unwrap();
    child.wait().unwrap();
    copy
}

#[test]
fn a_killed_command_leaves_no_database_and_the_next_one_clears_up() {
    let shell = Shell::new();
    let copy = interrupt(&shell);
    assert_eq!(shell.names(), ["db.kv-unfinished", "source"]);
    shell.kv("check db").fails(2, &["no database"]);
    shell.kv("check db.kv-unfinished").fails(2, &["not a kv database"]);
    shell.kv(&copy).ok();
    assert_eq!(shell.names(), ["db", "source"]);
    assert_eq!(shell.contents("db"), shell.contents("source"));
}

#[test]
fn a_directory_that_the_user_made_holds_no_database_until_it_is_complete() {
    let shell = Shell::new();
    std::fs::create_dir_all(shell.path("db/lost+found")).unwrap();
    shell.feed(&format!("load {}:db -", engine()), b"no table").fails(2, &["line 1"]);
    shell.kv("check db").fails(2, &["no database"]);

    let copy = interrupt(&shell);
    shell.kv("check db").fails(2, &["not a kv database", ".kv-unfinished"]);
    shell.kv(&copy).ok();
    assert!(shell.path("db/lost+found").exists() && !shell.path("db/.kv-unfinished").exists());
    assert_eq!(shell.contents("db"), shell.contents("source"));
}
