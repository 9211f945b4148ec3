//! Splits a program's text into tokens.

use kv_core::{Error, Result};

use crate::{
    StructureError,
    eav::Entity,
    tuples::{Comparison, Item},
};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Name(&'a str),
    Variable(&'a str),
    Constant(Item),
    Compare(Comparison),
    Not,
    If,
    Open,
    Close,
    Comma,
    Period,
    End,
}

/// Each comes before those that are a prefix of it.
const SYMBOLS: [(&str, Token<'static>); 11] = [
    (":-", Token::If),
    ("(", Token::Open),
    (")", Token::Close),
    (",", Token::Comma),
    (".", Token::Period),
    ("!=", Token::Compare(Comparison::NotEqual)),
    ("<=", Token::Compare(Comparison::LessOrEqual)),
    (">=", Token::Compare(Comparison::GreaterOrEqual)),
    ("=", Token::Compare(Comparison::Equal)),
    ("<", Token::Compare(Comparison::Less)),
    (">", Token::Compare(Comparison::Greater)),
];

/// Refuses a name that a program could not use for a predicate.
pub(crate) fn check_name(name: &str) -> Result<()> {
    if Lexer::new(name).next().is_ok_and(|token| token == Token::Name(name)) {
        return Ok(());
    }
    Err(Error::invalid_input(format!(
        "{name:?} is not a name: start with a to z, go on with ASCII letters, digits, _ and /, \
         and avoid not, true and false"
    )))
}

pub(super) struct Lexer<'a> {
    text: &'a str,
    /// Where the last token starts and ends.
    start: usize,
    end: usize,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, start: 0, end: 0 }
    }

    /// The text of the last token.
    pub(super) fn spelling(&self) -> &'a str {
        &self.text[self.start..self.end]
    }

    /// Reports a fault at the last token.
    pub(super) fn error(&self, reason: impl Into<String>) -> Error {
        let lines = self.text[..self.start].split('\n');
        let column = lines.clone().next_back().map_or(0, |line| line.chars().count()) + 1;
        StructureError::Syntax { line: lines.count(), column, reason: reason.into() }.into()
    }

    pub(super) fn next(&mut self) -> Result<Token<'a>> {
        self.skip_while(char::is_whitespace);
        while self.skip("%") {
            self.skip_while(|next| next != '\n');
            self.skip_while(char::is_whitespace);
        }
        self.start = self.end;
        match self.rest().chars().next() {
            None => Ok(Token::End),
            Some('"') => self.string().map(|text| Token::Constant(text.into())),
            Some('#' | '-' | '0'..='9') => self.number().map(Token::Constant),
            Some('_' | 'a'..='z' | 'A'..='Z') => Ok(self.word()),
            Some(other) => match SYMBOLS.into_iter().find(|(symbol, _)| self.skip(symbol)) {
                Some((_, token)) => Ok(token),
                None => Err(self.error(format!("unexpected {other:?}"))),
            },
        }
    }

    fn word(&mut self) -> Token<'a> {
        self.skip_while(|next| next.is_ascii_alphanumeric() || matches!(next, '_' | '/'));
        match self.spelling() {
            "not" => Token::Not,
            "true" => Token::Constant(true.into()),
            "false" => Token::Constant(false.into()),
            word if word.starts_with(|first: char| first.is_ascii_lowercase()) => Token::Name(word),
            word => Token::Variable(word),
        }
    }

    fn number(&mut self) -> Result<Item> {
        let is_digit = |next: char| next.is_ascii_digit();
        self.end += 1;
        self.skip_while(is_digit);
        // A period with no digit after it ends the rule.
        if self.rest().strip_prefix('.').is_some_and(|rest| rest.starts_with(is_digit)) {
            self.end += 1;
            self.skip_while(is_digit);
        }
        if self.skip("e") || self.skip("E") {
            self.skip_while(|next| is_digit(next) || matches!(next, '+' | '-'));
        }
        let text = self.spelling();
        let item = match text.strip_prefix('#') {
            Some(number) => number.parse().ok().map(|number| Entity(number).into()),
            None if text.contains(['.', 'e', 'E']) => {
                text.parse().ok().filter(|float: &f64| float.is_finite()).map(Item::Float)
            }
            None => text.parse().ok().map(Item::Int),
        };
        item.ok_or_else(|| self.error(format!("{text} is not a number that fits in 64 bits")))
    }

    fn string(&mut self) -> Result<String> {
        let (mut text, mut chars) = (String::new(), self.rest()[1..].chars());
        loop {
            text.push(match chars.next() {
                Some('"') => break,
                Some('\\') => match chars.next() {
                    Some('n') => '\n',
                    Some('r') => '\r',
                    Some('t') => '\t',
                    Some(escaped @ ('"' | '\\')) => escaped,
                    _ => return Err(self.error(r#"a string's escapes are \n, \r, \t, \" and \\"#)),
                },
                Some(other) => other,
                None => return Err(self.error("the string has no closing quote")),
            });
        }
        self.end = self.text.len() - chars.as_str().len();
        Ok(text)
    }

    fn rest(&self) -> &'a str {
        &self.text[self.end..]
    }

    fn skip(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        self.end += if found { prefix.len() } else { 0 };
        found
    }

    fn skip_while(&mut self, test: impl Fn(char) -> bool) {
        self.end = self.text.len() - self.rest().trim_start_matches(test).len();
    }
}
