//! A kv backend on SQLite, written against the public API alone.

use std::{
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

use kv_core::{
    Durability, Error, Limits, Result, Value,
    engine::{
        Backend, Batch, Direction, Engine, KeyRange, OpenOptions, PageRequest, PageSizes,
        PagedScan, Scan, ScanHints, Snapshot, owned_pages,
    },
};
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension};

const CREATE: &str = "PRAGMA journal_mode = WAL;
    CREATE TABLE kv (key BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID";
const FORWARD: &str = "SELECT * FROM kv WHERE key >= ? AND key < ? ORDER BY key LIMIT ?";
const BACKWARD: &str = "SELECT * FROM kv WHERE key >= ? AND key < ? ORDER BY key DESC LIMIT ?";
const PAGE_SIZES: PageSizes = PageSizes { first_rows: 1, max_rows: 256, max_bytes: Some(1 << 20) };

pub(crate) struct Sqlite;

impl Backend for Sqlite {
    fn name(&self) -> &str {
        "sqlite"
    }

    fn limits(&self) -> Limits {
        let mut limits = Limits::MAX;
        limits.value = 900 << 20; // a row holds 10⁹ bytes
        limits
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        let path = options.path.join("data.sqlite");
        // SQLite would pad a cut page with zeros. Only its log can make up for one.
        let has_log = options.path.join("data.sqlite-wal").exists();
        let len = path.metadata().map_or(0, |file| file.len());
        let is_whole = len > 0 && (len.is_multiple_of(512) || has_log);
        let flags = match (options.create, options.read_only) {
            (true, _) => OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE,
            _ if !is_whole => return Err(Error::corrupt("data.sqlite is missing or cut short")),
            (_, true) => OpenFlags::SQLITE_OPEN_READ_ONLY,
            (_, false) => OpenFlags::SQLITE_OPEN_READ_WRITE,
        };
        let writer = Connection::open_with_flags(&path, flags).map_err(translate)?;
        if options.create {
            writer.execute_batch(CREATE).map_err(translate)?;
        }
        Ok(Box::new(SqliteEngine { path, writer: Mutex::new(writer) }))
    }
}

struct SqliteEngine {
    path: PathBuf,
    writer: Mutex<Connection>,
}

impl SqliteEngine {
    fn writer(&self) -> MutexGuard<'_, Connection> {
        self.writer.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Engine for SqliteEngine {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(SqliteSnapshot(begin_read(&self.path).map_err(translate)?)))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        apply(&mut self.writer(), batch, durability).map_err(translate)
    }

    fn flush(&self) -> Result<()> {
        // Any commit that writes a page syncs the whole log before it.
        let sync = "PRAGMA synchronous = FULL; PRAGMA user_version = 0";
        self.writer().execute_batch(sync).map_err(translate)
    }

    fn check(&self) -> Result<()> {
        let check = |it: Connection| it.query_row("PRAGMA integrity_check", [], |row| row.get(0));
        let verdict: String = begin_read(&self.path).and_then(check).map_err(translate)?;
        if verdict == "ok" { Ok(()) } else { Err(Error::corrupt(verdict)) }
    }
}

fn begin_read(path: &Path) -> rusqlite::Result<Connection> {
    let reader = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    // `BEGIN` alone takes no snapshot: the first read does.
    reader.execute_batch("BEGIN; SELECT 1 FROM kv WHERE key = x''")?;
    Ok(reader)
}

fn apply(writer: &mut Connection, batch: &Batch<'_>, wanted: Durability) -> rusqlite::Result<()> {
    let level = if wanted == Durability::Relaxed { "NORMAL" } else { "FULL" };
    writer.pragma_update(None, "synchronous", level)?;
    let tx = writer.transaction()?;
    for range in batch.deleted_ranges {
        tx.execute("DELETE FROM kv WHERE key >= ? AND key < ?", [range.start, range.end])?;
    }
    for write in batch.writes {
        match write.value {
            Some(it) => {
                tx.prepare_cached("REPLACE INTO kv VALUES (?, ?)")?.execute([write.key, it])
            }
            None => tx.prepare_cached("DELETE FROM kv WHERE key = ?")?.execute([write.key]),
        }?;
    }
    if wanted != Durability::Relaxed {
        // A batch that changes no page would otherwise leave earlier commits unsynced.
        tx.pragma_update(None, "user_version", 0)?;
    }
    tx.commit()
}

/// A connection inside a read transaction.
struct SqliteSnapshot(Connection);

impl Snapshot for SqliteSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        let select = self.0.prepare_cached("SELECT value FROM kv WHERE key = ?");
        let value = select.and_then(|mut it| it.query_row([key], |row| row.get::<_, Vec<u8>>(0)));
        Ok(value.optional().map_err(translate)?.map(Value::from))
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        // In pages, as a statement cannot be stored beside the rows that borrow it.
        let pages = owned_pages(|request| {
            let rows = select(&self.0, request).map_err(translate)?;
            let more = rows.len() == request.rows;
            Ok((rows, more))
        });
        Ok(Box::new(PagedScan::new(pages, PAGE_SIZES, range, direction, hints)))
    }
}

fn select(reader: &Connection, page: PageRequest<'_>) -> rusqlite::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let sql = if page.direction == Direction::Forward { FORWARD } else { BACKWARD };
    let arguments = (page.range.start, page.range.end, page.rows as i64);
    reader.prepare_cached(sql)?.query_map(arguments, |row| row.try_into())?.collect()
}

fn translate(error: rusqlite::Error) -> Error {
    match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull) => Error::full(error),
        Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Error::corrupt(error),
        _ => Error::io("SQLite failed", error),
    }
}
