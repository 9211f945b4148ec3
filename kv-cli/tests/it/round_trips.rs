use kv_cli::{DumpOptions, Format};
use kv_core::Database;

use crate::support::{Shell, awkward_contents, engine, engines, fill, loaded, rows};

#[test]
fn every_format_keeps_any_bytes_through_the_binary() {
    let (shell, contents) = (Shell::new(), awkward_contents(0));
    shell.create(engine(), "db", &contents);
    let forms = [
        "",
        "--printable",
        "--format jsonl",
        "--format jsonl --hex",
        "--format csv",
        "--format csv --hex",
    ];
    for (number, options) in forms.iter().enumerate() {
        std::fs::write(shell.path("dump"), shell.kv(&format!("dump db {options}")).ok()).unwrap();
        shell.kv(&format!("load {}:{number} dump", engine())).ok();
        assert!(shell.contents(&number.to_string()) == contents, "dump {options}");
    }
}

#[test]
fn every_format_keeps_many_random_databases() {
    for seed in 1..10 {
        let (db, contents) = (Database::in_memory(), awkward_contents(seed));
        fill(&db, &contents);
        for &format in Format::ALL {
            let (mut options, mut text) = (DumpOptions::default(), Vec::new());
            (options.format, options.printable) = (format, seed % 2 == 0);
            kv_cli::dump(&db, &mut text, &options, |_| ()).unwrap();
            assert!(loaded(&text) == contents, "seed {seed}, {format}");
        }
    }
}

#[test]
fn a_copy_through_all_the_engines_and_back_dumps_identically() {
    let (shell, contents) = (Shell::new(), awkward_contents(10));
    shell.create(engine(), "0", &contents);
    let first = shell.kv("dump 0").ok();
    for (from, engine) in engines().into_iter().chain([engine()]).enumerate() {
        let to = from + 1;
        shell.kv(&format!("copy {from} {engine}:{to}")).ok();
        assert!(shell.kv(&format!("dump {to}")).ok() == first, "{engine}");
        assert!(shell.contents(&to.to_string()) == contents, "{engine}");
    }
}

#[test]
fn dumps_have_these_bytes() {
    let shell = Shell::new();
    let mut contents = rows(&[["fruit", "fig", "=\\\u{9b}"]]);
    contents.entry("q\n".into()).or_default().metadata = "x/1".into();
    shell.create(engine(), "db", &contents);

    let header = |form, name| {
        format!("VERSION=3\nformat={form}\ndatabase={name}\ntype=btree\nmapsize=1073741824\n")
    };
    let mdb = header("bytevalue", "fruit")
        + "HEADER=END\n 666967\n 3d5cc29b\nDATA=END\n"
        + &header("bytevalue", "q\\n")
        + "kv_name=710a\nkv_metadata=782f31\nHEADER=END\nDATA=END\n";
    assert_eq!(shell.kv("dump db").text(), mdb);
    assert_eq!(
        shell.kv("dump db -p --bucket fruit").text(),
        header("print", "fruit") + "HEADER=END\n fig\n =\\5c\\c2\\9b\nDATA=END\n"
    );
    assert_eq!(
        shell.kv("dump db --format jsonl").text(),
        concat!(
            r#"{"bucket":"fruit","key":"fig","value_hex":"3d5cc29b"}"#,
            "\n",
            r#"{"bucket":"q\n","metadata":"x/1"}"#,
            "\n"
        )
    );
    assert_eq!(
        shell.kv("dump db --format csv").text(),
        "bucket,key,value,encoding\nfruit,fig,\\x3d\\\\\\xc2\\x9b,escaped\nq\\n,,x/1,metadata\n"
    );
    shell.kv("dump db --bucket nuts").fails(2, &["\"nuts\" does not exist", "kv buckets"]);
}

#[test]
fn an_empty_database_round_trips() {
    let shell = Shell::new();
    for format in Format::ALL {
        assert!(loaded(shell.kv(&format!("dump memory: --format {format}")).ok()).is_empty());
    }
}
