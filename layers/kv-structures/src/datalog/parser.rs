//! Reads rules from tokens.

use std::mem;

use kv_core::{Limits, Result};

use super::{
    lexer::{Lexer, Token},
    program::Predicates,
    rule::{Argument, Atom, Literal, Rule},
};

const MAX_TEXT: usize = 1 << 20;
const MAX_RULES: usize = 1024;
const MAX_LITERALS: usize = 64;
const MAX_ARGUMENTS: usize = 32;

pub(super) fn parse(text: &str, predicates: &mut Predicates) -> Result<Vec<Rule>> {
    Limits::check("a program", text.len(), MAX_TEXT)?;
    let mut lexer = Lexer::new(text);
    let token = lexer.next()?;
    let mut parser = Parser { lexer, token, predicates, variables: vec![], text: String::new() };
    let mut rules = Vec::new();
    while parser.token != Token::End {
        Limits::check("a program's number of rules", rules.len() + 1, MAX_RULES)?;
        rules.push(parser.rule()?);
    }
    Ok(rules)
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    /// The next token.
    token: Token<'a>,
    predicates: &'a mut Predicates,
    /// The variables and the text of the rule so far.
    variables: Vec<String>,
    text: String,
}

impl Parser<'_> {
    fn rule(&mut self) -> Result<Rule> {
        let (head, mut body) = (self.atom()?, Vec::new());
        if self.accept(&Token::If)? {
            body = self.list("a rule's number of literals", MAX_LITERALS, Self::literal)?;
        }
        self.expect(&Token::Period, if body.is_empty() { "`:-` or `.`" } else { "`,` or `.`" })?;
        let (variables, text) = (mem::take(&mut self.variables), mem::take(&mut self.text));
        Ok(Rule { head, body, variables, text })
    }

    fn literal(&mut self) -> Result<Literal> {
        if self.accept(&Token::Not)? {
            return self.atom().map(Literal::Not);
        }
        if let Token::Name(_) = self.token {
            return self.atom().map(Literal::Holds);
        }
        let left = self.argument()?;
        let Token::Compare(comparison) = self.token else {
            return Err(self.lexer.error("expected a comparison"));
        };
        self.advance()?;
        Ok(Literal::Compare(comparison, [left, self.argument()?]))
    }

    fn atom(&mut self) -> Result<Atom> {
        let Token::Name(name) = self.token else {
            return Err(self.lexer.error("expected a predicate, which starts in lower case"));
        };
        self.advance()?;
        self.expect(&Token::Open, "`(`")?;
        let arguments =
            self.list("an atom's number of arguments", MAX_ARGUMENTS, Self::argument)?;
        self.expect(&Token::Close, "`,` or `)`")?;
        Ok(Atom { predicate: self.predicates.declare(name, arguments.len()), arguments })
    }

    fn argument(&mut self) -> Result<Argument> {
        let argument = match &self.token {
            Token::Constant(item) => Argument::Constant(item.clone()),
            &Token::Variable(name) => {
                let known = self.variables.iter().position(|other| other == name && name != "_");
                Argument::Variable(known.unwrap_or_else(|| {
                    self.variables.push(name.to_owned());
                    self.variables.len() - 1
                }))
            }
            _ => return Err(self.lexer.error("expected a Variable, a number or a \"string\"")),
        };
        self.advance()?;
        Ok(argument)
    }

    /// Reads one or more elements, with commas between them.
    fn list<T>(
        &mut self,
        what: &'static str,
        limit: usize,
        element: fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut list = vec![element(self)?];
        while self.accept(&Token::Comma)? {
            Limits::check(what, list.len() + 1, limit)?;
            list.push(element(self)?);
        }
        Ok(list)
    }

    fn expect(&mut self, token: &Token<'_>, wanted: &str) -> Result<()> {
        if self.accept(token)? {
            Ok(())
        } else {
            Err(self.lexer.error(format!("expected {wanted}")))
        }
    }

    fn accept(&mut self, token: &Token<'_>) -> Result<bool> {
        let found = self.token == *token;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn advance(&mut self) -> Result<()> {
        let spelling = self.lexer.spelling();
        self.text += &match &self.token {
            Token::Constant(item) => item.to_string(),
            Token::If | Token::Compare(_) => format!(" {spelling} "),
            Token::Comma | Token::Not => format!("{spelling} "),
            _ => spelling.to_owned(),
        };
        self.token = self.lexer.next()?;
        Ok(())
    }
}
