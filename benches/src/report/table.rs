//! A table, as Markdown that also reads well in a terminal, or as HTML.

use super::{escape, printable};

pub(crate) struct Table {
    pub(super) title: String,
    note: String,
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// The cells are sentences, and not figures to align at the right.
    is_prose: bool,
}

pub(crate) struct Cell {
    text: String,
    tone: Tone,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tone {
    Plain,
    Best,
    Good,
    Faint,
    Bad,
}

impl Cell {
    pub(super) fn new(text: impl Into<String>, tone: Tone) -> Self {
        Self { text: text.into(), tone }
    }

    pub(crate) fn absent() -> Self {
        Self::new("–", Tone::Faint)
    }

    /// A figure that has a target.
    pub(crate) fn judged(text: String, is_met: bool) -> Self {
        match is_met {
            true => Self::new(text + ", met", Tone::Good),
            false => Self::new(text + ", missed", Tone::Bad),
        }
    }

    fn markdown(&self) -> String {
        match self.tone {
            Tone::Best | Tone::Bad => format!("**{}**", markdown_text(&self.text)),
            _ => markdown_text(&self.text),
        }
    }

    fn html(&self) -> String {
        let class = match self.tone {
            Tone::Plain => "",
            Tone::Best => " class=best",
            Tone::Good => " class=good",
            Tone::Faint => " class=faint",
            Tone::Bad => " class=bad",
        };
        format!("<td{class}>{}</td>", escape(&self.text))
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::new(text, Tone::Plain)
    }
}

impl From<Option<String>> for Cell {
    fn from(text: Option<String>) -> Self {
        text.map_or_else(Self::absent, Self::from)
    }
}

pub(super) fn markdown_text(text: &str) -> String {
    let mut escaped = String::new();
    for character in printable(text).chars() {
        if "\\|*`<[".contains(character) {
            escaped.push('\\');
        }
        escaped.push(character);
    }
    escaped
}

impl Table {
    pub(crate) fn new(
        title: impl Into<String>,
        note: impl Into<String>,
        header: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let header = header.into_iter().map(Into::into).collect();
        Self { title: title.into(), note: note.into(), header, rows: Vec::new(), is_prose: false }
    }

    pub(super) fn prose(self) -> Self {
        Self { is_prose: true, ..self }
    }

    /// Adds a row, unless all its cells are absent.
    pub(crate) fn row(&mut self, name: impl Into<String>, cells: impl IntoIterator<Item = Cell>) {
        let row: Vec<_> = [Cell::from(name.into())].into_iter().chain(cells).collect();
        if row[1..].iter().any(|cell| cell.text != Cell::absent().text) {
            self.rows.push(row);
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// A table with no rows gives nothing.
    pub(crate) fn markdown(&self) -> String {
        if self.is_empty() {
            return String::new();
        }
        let mut lines: Vec<Vec<_>> = vec![self.header.iter().map(|it| markdown_text(it)).collect()];
        lines.extend(self.rows.iter().map(|row| row.iter().map(Cell::markdown).collect()));
        let mut rule = Vec::new();
        for column in 0..self.header.len() {
            let width = lines.iter().map(|line| line[column].chars().count()).fold(3, usize::max);
            let at_left = column == 0 || self.is_prose;
            for cell in lines.iter_mut().map(|line| &mut line[column]) {
                let padding = " ".repeat(width - cell.chars().count());
                cell.insert_str(if at_left { cell.len() } else { 0 }, &padding);
            }
            rule.push("-".repeat(width - 1) + if at_left { "-" } else { ":" });
        }
        lines.insert(1, rule);
        let body: String = lines.iter().map(|line| format!("| {} |\n", line.join(" | "))).collect();
        format!("### {}\n\n{}\n\n{body}\n", markdown_text(&self.title), markdown_text(&self.note))
    }

    /// The table under its title and note. A table with no rows gives nothing.
    pub(super) fn html_section(&self) -> String {
        if self.is_empty() {
            return String::new();
        }
        format!("<h2>{}</h2>\n<p>{}</p>\n{}", escape(&self.title), escape(&self.note), self.html())
    }

    pub(super) fn html(&self) -> String {
        let class = if self.is_prose { " class=prose" } else { "" };
        let header: String =
            self.header.iter().map(|it| format!("<th>{}</th>", escape(it))).collect();
        let row =
            |row: &Vec<_>| format!("<tr>{}</tr>\n", String::from_iter(row.iter().map(Cell::html)));
        let rows: String = self.rows.iter().map(row).collect();
        format!("<div class=wide><table{class}>\n<tr>{header}</tr>\n{rows}</table></div>\n")
    }
}
