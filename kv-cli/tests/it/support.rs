use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use kv_cli::{LoadOptions, Summary};
use kv_core::{Database, Result};

/// A scratch directory in which commands run.
pub(crate) struct Shell(tempfile::TempDir);

pub(crate) struct Ran {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
}

impl Shell {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The arguments are the words of `line`.
    pub(crate) fn command(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(program);
        command.args(line.split_whitespace()).current_dir(&self.0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn run(&self, program: &str, line: &str, input: &[u8]) -> Ran {
        let spawned = self.command(program, line).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        // It may rightly stop reading.
        let _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        Ran { status: output.status.code(), stdout: output.stdout, stderr }
    }

    pub(crate) fn kv(&self, line: &str) -> Ran {
        self.feed(line, b"")
    }

    pub(crate) fn feed(&self, line: &str, input: &[u8]) -> Ran {
        self.run(KV, line, input)
    }

    pub(crate) fn url(&self, engine: &str, name: &str) -> String {
        format!("{engine}:{}", self.path(name).display())
    }

    pub(crate) fn create(&self, engine: &str, name: &str, contents: &Contents) {
        let db = kv_any::open(self.url(engine, name)).unwrap();
        fill(&db, contents);
        db.close().unwrap();
    }

    pub(crate) fn contents(&self, name: &str) -> Contents {
        contents(&kv_any::open(self.path(name)).unwrap())
    }

    pub(crate) fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

pub(crate) const KV: &str = env!("CARGO_BIN_EXE_kv");

impl Ran {
    #[track_caller]
    pub(crate) fn ok(self) -> Vec<u8> {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub(crate) fn text(self) -> String {
        String::from_utf8(self.ok()).unwrap()
    }

    /// Asserts this status, no output, and one line of error with all of `words` in it.
    #[track_caller]
    pub(crate) fn fails(self, status: i32, words: &[&str]) {
        let Self { stderr, .. } = &self;
        assert_eq!((self.status, stderr.lines().count()), (Some(status), 1), "{stderr}");
        assert!(self.stdout.is_empty());
        words.iter().for_each(|word| assert!(stderr.contains(word), "no {word:?} in {stderr}"));
    }
}

/// The engines of this build that keep a directory.
pub(crate) fn engines() -> Vec<&'static str> {
    kv_any::embedded_engines().into_iter().filter(|&name| name != "memory").collect()
}

/// Any one of them.
pub(crate) fn engine() -> &'static str {
    engines().first().expect("these tests need the feature of an engine")
}

pub(crate) type Contents = BTreeMap<Vec<u8>, BucketContents>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct BucketContents {
    pub(crate) metadata: Vec<u8>,
    pub(crate) rows: BTreeMap<Vec<u8>, Vec<u8>>,
}

/// Makes contents from each row's bucket, key and value.
pub(crate) fn rows(rows: &[[&str; 3]]) -> Contents {
    let mut contents = Contents::new();
    for &[bucket, key, value] in rows {
        contents.entry(bucket.into()).or_default().rows.insert(key.into(), value.into());
    }
    contents
}

pub(crate) fn fill(db: &Database, contents: &Contents) {
    let outcome = db.update(|tx| {
        contents.iter().try_for_each(|(name, BucketContents { metadata, rows })| {
            let bucket = tx.bucket(name);
            bucket.set_metadata(metadata)?;
            rows.iter().try_for_each(|(key, value)| bucket.put(key, value))
        })
    });
    outcome.unwrap();
}

pub(crate) fn contents(db: &Database) -> Contents {
    let tx = db.begin_read().unwrap();
    let read = |name: Vec<u8>| {
        let bucket = tx.bucket(&name);
        let rows = bucket.query().into_iter().map(Result::unwrap);
        let rows = rows.map(|(key, value)| (key.to_vec(), value.to_vec())).collect();
        (name, BucketContents { metadata: bucket.metadata().unwrap().to_vec(), rows })
    };
    tx.bucket_names().unwrap().into_iter().map(read).collect()
}

/// Bytes that mean something to one of the formats, in names, slots, keys and values.
pub(crate) fn awkward_contents(seed: u64) -> Contents {
    const PIECES: [&str; 28] = [
        "a", "é", "語", " ", "\t", "\n", "\r", "\r\n", "\0", "\"", "'", ",", ";", "\\", "\\x41",
        "\\41", "=", "+", "-", "@", "＝", "{", "\u{feff}", "\u{9b}", "\u{202e}", "DATA=END", "key",
        "null",
    ];
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut bytes = || {
        let mut bytes = Vec::new();
        for _ in 0..rng.usize(..5) {
            match rng.choice(PIECES).filter(|_| rng.u8(..8) > 0) {
                Some(piece) => bytes.extend(piece.bytes()),
                None => bytes.push(rng.u8(..)),
            }
        }
        bytes
    };
    let mut contents = Contents::new();
    for count in [0, 0, 1, 30, 30, 30, 200] {
        let rows = (0..count).map(|_| (bytes(), bytes())).collect();
        contents.insert(bytes(), BucketContents { metadata: bytes(), rows });
    }
    let every_byte = |len| (0..=255).cycle().take(len).collect::<Vec<u8>>();
    let rows = [(vec![], vec![]), (every_byte(1900), every_byte(200_000))].into();
    contents.insert(every_byte(255), BucketContents { metadata: every_byte(64 << 10), rows });
    contents.insert("empty".into(), BucketContents::default());
    contents.entry(Vec::new()).or_default().rows.insert("plain".into(), "text".into());
    contents
}

/// Loads `text` into a new database in memory.
pub(crate) fn load_with(text: &[u8], options: &LoadOptions) -> Result<(Contents, Summary)> {
    let db = Database::in_memory();
    let outcome = kv_cli::load(text, &db, options, |_| ());
    assert!(outcome.is_ok() || contents(&db).is_empty(), "a failed load stored something");
    outcome.map(|summary| (contents(&db), summary))
}

#[track_caller]
pub(crate) fn loaded(text: impl AsRef<[u8]>) -> Contents {
    match load_with(text.as_ref(), &LoadOptions::default()) {
        Ok((contents, _)) => contents,
        Err(error) => panic!("{error}, in {}", kv_cli::escape(text.as_ref())),
    }
}

#[track_caller]
pub(crate) fn assert_refused(text: impl AsRef<[u8]>, line: u64, words: &str) {
    let message = load_with(text.as_ref(), &LoadOptions::default()).unwrap_err().to_string();
    assert!(message.starts_with(&format!("line {line}: ")) && message.contains(words), "{message}");
}

/// Every file at or under `path`, with its bytes.
pub(crate) fn files(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => [(path.to_owned(), std::fs::read(path).unwrap())].into(),
    }
}

pub(crate) const BOLT_FIXTURE: &[u8] = include_bytes!("../fixtures/shop.bolt");

/// Writes a plain LMDB environment. Each database has a name, flags and rows.
pub(crate) fn write_lmdb(path: &Path, databases: &[(Option<&str>, heed::DatabaseFlags, Rows)]) {
    use heed::types::Bytes;

    std::fs::create_dir(path).unwrap();
    #[expect(unsafe_code, reason = "heed cannot know that a mapped file is left alone")]
    // SAFETY: the directory is new, and nothing else opens it until this function returns.
    let env = unsafe { heed::EnvOpenOptions::new().max_dbs(8).map_size(64 << 20).open(path) };
    let env = env.unwrap();
    for (name, flags, rows) in databases {
        let created = env.create_databases_and_commit(env.write_txn().unwrap(), |opener, tx| {
            let mut options = opener.database_options().types::<Bytes, Bytes>();
            name.iter().for_each(|name| _ = options.name(name));
            let database = options.flags(*flags).create(tx)?;
            rows.iter().try_for_each(|(key, value)| database.put(tx, key, value))?;
            heed::Result::Ok(heed::CommitOrAbort::<_, ()>::Commit(database))
        });
        assert!(!created.unwrap().is_abort());
    }
}

pub(crate) type Rows = Vec<(Vec<u8>, Vec<u8>)>;

/// Enough for branch pages, with one value larger than a page.
pub(crate) fn many_rows() -> Rows {
    let row = |n: u32| {
        (n.to_be_bytes().to_vec(), vec![n as u8; if n == 7 { 10_000 } else { n as usize % 40 }])
    };
    (0..1000).map(row).collect()
}
