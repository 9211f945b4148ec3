//! Parsed rules.

use kv_core::Error;

use crate::{
    StructureError,
    tuples::{Comparison, Item},
};

#[derive(Clone, Debug)]
pub(super) enum Argument {
    Constant(Item),
    /// Its number within the rule. Each `_` is a variable of its own.
    Variable(usize),
}

#[derive(Clone, Debug)]
pub(super) struct Atom {
    /// Its number within the program.
    pub(super) predicate: usize,
    pub(super) arguments: Vec<Argument>,
}

#[derive(Clone, Debug)]
pub(super) enum Literal {
    Holds(Atom),
    Not(Atom),
    Compare(Comparison, [Argument; 2]),
}

impl Literal {
    pub(super) fn atom(&self) -> Option<&Atom> {
        match self {
            Self::Holds(atom) | Self::Not(atom) => Some(atom),
            Self::Compare(..) => None,
        }
    }

    pub(super) fn arguments(&self) -> &[Argument] {
        match self {
            Self::Holds(atom) | Self::Not(atom) => &atom.arguments,
            Self::Compare(_, operands) => operands,
        }
    }
}

pub(super) fn variables(arguments: &[Argument]) -> impl Iterator<Item = usize> {
    arguments.iter().filter_map(|argument| match argument {
        Argument::Variable(number) => Some(*number),
        Argument::Constant(_) => None,
    })
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub(super) head: Atom,
    pub(super) body: Vec<Literal>,
    /// The names of the variables, by number.
    pub(super) variables: Vec<String>,
    /// The rule on one line, for errors.
    pub(super) text: String,
}

impl Rule {
    pub(super) fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().filter_map(Literal::atom)
    }

    /// Whether this is `p(X, Z) :- p(X, Y), p(Y, Z)`, with the atoms in either order.
    pub(super) fn is_transitivity(&self) -> bool {
        let pair = |atom: &Atom| match atom.arguments[..] {
            [Argument::Variable(from), Argument::Variable(to)]
                if atom.predicate == self.head.predicate =>
            {
                Some((from, to))
            }
            _ => None,
        };
        let [Literal::Holds(first), Literal::Holds(second)] = &self.body[..] else { return false };
        let (Some(head), Some(first), Some(second)) = (pair(&self.head), pair(first), pair(second))
        else {
            return false;
        };
        let chains = |(from, via), (onward, to)| via == onward && (from, to) == head;
        self.variables.len() == 3 && (chains(first, second) || chains(second, first))
    }

    pub(super) fn invalid(&self, reason: String) -> Error {
        StructureError::InvalidRule { rule: self.text.clone(), reason }.into()
    }

    /// The variables that `literal` needs to have bound before it can be tested.
    pub(super) fn needs(&self, literal: &Literal) -> impl Iterator<Item = usize> {
        variables(literal.arguments()).filter(move |&variable| match literal {
            Literal::Holds(_) => false,
            Literal::Not(_) => self.variables[variable] != "_",
            Literal::Compare(..) => true,
        })
    }

    pub(super) fn check_safety(&self) -> Result<(), StructureError> {
        let mut bound = vec![false; self.variables.len()];
        for literal in self.body.iter().filter(|literal| matches!(literal, Literal::Holds(_))) {
            variables(literal.arguments()).for_each(|variable| bound[variable] = true);
        }
        let in_body = self.body.iter().flat_map(|literal| self.needs(literal));
        match variables(&self.head.arguments).chain(in_body).find(|&variable| !bound[variable]) {
            Some(variable) => Err(StructureError::UnsafeRule {
                rule: self.text.clone(),
                variable: self.variables[variable].clone(),
            }),
            None => Ok(()),
        }
    }
}
