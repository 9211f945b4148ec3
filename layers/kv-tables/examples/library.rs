//! A lending library: a table of books, a map of loans and files of notes, changed together.

use std::{cmp::Reverse, io::Write};

use kv_core::{Database, Result, key::CaseInsensitive};
use kv_tables::{Files, Index, Map, Table, TableError};
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize)]
struct Book {
    id: u32,
    title: String,
    author: String,
    year: u16,
}

const TITLE: Index<Book, CaseInsensitive> =
    Index::unique("title", |book| book.title.as_str().into());
const NEWEST_BY_AUTHOR: Index<Book, (String, Reverse<u16>)> =
    Index::new("author", |book| (book.author.clone(), Reverse(book.year)));

fn book(id: u32, title: &str, author: &str, year: u16) -> Book {
    Book { id, title: title.into(), author: author.into(), year }
}

fn main() -> Result<()> {
    let db = Database::in_memory();
    let books = db.update(|tx| {
        let books = Table::builder("library", "books", |book: &Book| book.id);
        books.index(TITLE).index(NEWEST_BY_AUTHOR).migrate(tx)
    })?;
    // From (member, book) to the day when it is due.
    let loans = db.view(|tx| Map::<(String, u32), u32>::open(tx, "loans"))?;
    let notes = Files::new("notes");

    db.update(|tx| {
        books.insert(tx, &book(1, "Emma", "Austen", 1815))?;
        books.insert(tx, &book(2, "Persuasion", "Austen", 1817))?;
        books.insert(tx, &book(3, "Middlemarch", "Eliot", 1871))
    })?;

    let second_emma = db.update(|tx| books.insert(tx, &book(4, "EMMA", "Austen", 1815)));
    assert!(second_emma.is_err_and(|error| {
        matches!(error.downcast_ref(), Some(TableError::UniqueViolation { .. }))
    }));

    db.update(|tx| {
        if let Some(newest) = books.by(tx, NEWEST_BY_AUTHOR)?.prefix(("Austen",)).first()? {
            loans.put(tx, ("ada", newest.id), &30)?;
            write!(notes.create(tx, "ada.txt")?, "Borrowed {}", newest.title)?;
        }
        Ok(())
    })?;

    db.view(|tx| {
        assert_eq!(loans.select(tx)?.prefix(("ada",)).into_vec()?, [(("ada".into(), 2), 30)]);
        assert_eq!(notes.read(tx, "ada.txt")?, b"Borrowed Persuasion");
        Ok(())
    })
}
