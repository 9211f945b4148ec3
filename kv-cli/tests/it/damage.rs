//! No input makes the readers panic or loop, and what fails stores nothing.

use kv_cli::{DumpOptions, Format, ImportOptions, LoadOptions, SourceKind};
use kv_core::Database;

use crate::support::{BOLT_FIXTURE, Shell, contents, fill, load_with, many_rows, rows, write_lmdb};

fn assert_survives_damage(kind: SourceKind, sound: &[u8], page_size: usize) {
    let (shell, mut rng) = (Shell::new(), fastrand::Rng::with_seed(1));
    let import = |bytes: &[u8]| {
        std::fs::write(shell.path("source"), bytes).unwrap();
        let (db, options) = (Database::in_memory(), ImportOptions::default());
        let outcome = kv_cli::import(kind, shell.path("source"), &db, &options, |_| ());
        assert!(outcome.is_ok() || contents(&db).is_empty());
        outcome.map(|_| contents(&db)).ok()
    };
    let (whole, pages) = (import(sound).unwrap(), sound.len() / page_size);
    for page in 2..pages {
        let mut zeroed = sound.to_vec();
        zeroed[page * page_size..][..page_size].fill(0);
        assert!(
            import(&sound[..page * page_size]).is_none_or(|found| found == whole),
            "cut at {page}"
        );
        // Neither format has checksums on values, but no key may go missing.
        let count = |found: &crate::support::Contents| {
            found.values().map(|it| it.rows.len()).sum::<usize>()
        };
        assert!(import(&zeroed).is_none_or(|found| count(&found) == count(&whole)), "page {page}");
    }
    let refused = (0..200).filter(|_| {
        let mut damaged = sound.to_vec();
        damaged[rng.usize(..pages) * page_size + rng.usize(..64)] = rng.u8(..);
        import(&damaged).is_none()
    });
    assert!(refused.count() > 10);
}

#[test]
fn a_damaged_bolt_file_is_an_error() {
    assert_survives_damage(SourceKind::Bolt, BOLT_FIXTURE, 1024);
}

#[test]
fn a_bolt_file_with_one_sound_header_is_imported_with_a_warning() {
    let shell = Shell::new();
    for (page, warnings) in [(None, 0), (Some(0), 1), (Some(1), 1)] {
        let mut bytes = BOLT_FIXTURE.to_vec();
        page.iter().for_each(|page| bytes[page * 1024 + 32] ^= 1);
        std::fs::write(shell.path("source"), bytes).unwrap();
        let ran = shell.kv("import bolt:source memory:");
        assert_eq!(ran.stderr.matches("last commit may be missing").count(), warnings);
        ran.ok();
    }
}

#[test]
fn a_damaged_lmdb_file_is_an_error() {
    let shell = Shell::new();
    write_lmdb(&shell.path("env"), &[(Some("many"), heed::DatabaseFlags::empty(), many_rows())]);
    let sound = std::fs::read(shell.path("env/data.mdb")).unwrap();
    let page_size = u32::from_le_bytes(sound[40..44].try_into().unwrap());
    assert_survives_damage(SourceKind::Lmdb, &sound, page_size as usize);
}

#[test]
fn mangled_text_loads_or_names_a_line() {
    let (db, mut rng) = (Database::in_memory(), fastrand::Rng::with_seed(2));
    fill(&db, &rows(&[["b", "a,\"b", "\\\n\u{9b}"], ["b", "é", ""], ["c\n", "", "=1"]]));
    for &format in Format::ALL {
        let (mut options, mut sound) = (DumpOptions::default(), Vec::new());
        (options.format, options.printable) = (format, true);
        kv_cli::dump(&db, &mut sound, &options, |_| ()).unwrap();
        for _ in 0..500 {
            let mut text = sound.clone();
            for _ in 0..rng.usize(1..4) {
                let at = rng.usize(..text.len());
                text.splice(at..at + rng.usize(..2), rng.choice(*b"\"\\,;{}[]:= \r\n\0\xffu0"));
            }
            if let Err(error) = load_with(&text, &LoadOptions::default()) {
                assert!(error.to_string().starts_with("line "), "{error}");
            }
        }
    }
}
