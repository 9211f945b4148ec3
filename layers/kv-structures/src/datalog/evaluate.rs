//! Semi-naive evaluation, one stratum after another.

use std::{cmp::Ordering, mem, ops::Range};

use kv_core::{Error, ReadTx, Result};

use super::{
    Facts, Program,
    order::join_order,
    relation::{Relation, Symbol, Symbols},
    rule::{Argument, Atom, Literal, Rule},
    step::{Access, Column, Step, columns},
};
use crate::{
    StructureError,
    eav::definition,
    tuples::{Current, Item, Source},
};

/// Cancellation is checked once in this many steps, as it may read the clock.
const STEPS_PER_CHECK: u32 = 1024;
/// Attributes are counted no further than this to choose an order.
const LARGE: usize = 4096;

pub(crate) fn evaluate(
    tx: &ReadTx,
    store: Current<'_>,
    program: &Program,
    goal: &str,
) -> Result<Facts> {
    check_against(&store, program)?;
    let (predicates, number) = (&program.predicates.list, program.number_of(goal)?);
    if !predicates[number].derived {
        return Err(Error::invalid_input(format!("no rule derives {goal:?}")));
    }
    let mut run = Run {
        tx,
        store,
        program,
        symbols: Symbols::default(),
        relations: predicates.iter().map(|predicate| Relation::new(predicate.arity)).collect(),
        registers: Vec::new(),
        row: Vec::new(),
        facts: 0,
        steps: 0,
    };
    for (number, predicate) in predicates.iter().enumerate() {
        for fact in &predicate.facts {
            run.row = fact.iter().map(|item| run.symbols.intern(item)).collect::<Result<_>>()?;
            run.add_row(number)?;
        }
    }
    program.strata(number).iter().try_for_each(|rules| run.saturate(rules))?;
    let cells = mem::take(&mut run.relations[number].cells).into_iter();
    Ok(Facts { items: run.symbols.items, cells, arity: predicates[number].arity })
}

/// Checks that each predicate is either derived or an attribute.
fn check_against(store: &Current<'_>, program: &Program) -> Result<()> {
    for rule in &program.rules {
        for atom in [&rule.head].into_iter().chain(rule.atoms()) {
            let predicate = &program.predicates.list[atom.predicate];
            let fault = match (predicate.derived, definition(&store.bucket, &predicate.name)?) {
                (true, Some(_)) => "is an attribute, and cannot also be derived",
                (false, None) => "is neither an attribute nor derived",
                (false, Some(_)) if predicate.arity != 2 => {
                    "is an attribute, and takes 2 arguments"
                }
                _ => continue,
            };
            return Err(rule.invalid(format!("{} {fault}", predicate.name)));
        }
    }
    Ok(())
}

struct Run<'a> {
    tx: &'a ReadTx,
    store: Current<'a>,
    program: &'a Program,
    symbols: Symbols,
    /// By predicate.
    relations: Vec<Relation>,
    registers: Vec<Symbol>,
    /// The fact being derived.
    row: Vec<Symbol>,
    facts: u64,
    steps: u32,
}

impl Run<'_> {
    /// Applies rules that recurse together until they derive nothing new.
    fn saturate(&mut self, rules: &[&Rule]) -> Result<()> {
        let sizes: Vec<_> = rules.iter().map(|rule| self.sizes(rule)).collect::<Result<_>>()?;
        let mut old = self.lengths();
        for (rule, sizes) in rules.iter().zip(&sizes) {
            self.apply(rule, &join_order(rule, None, sizes), |_, predicate| 0..old[predicate])?;
        }
        // Every path is a chain of first-round facts, so a closure need only extend paths by those.
        let mut recursive = rules.iter().filter(|rule| rule.atoms().any(|it| is_head(it, rules)));
        let is_closure = recursive.all(|rule| rule.is_transitivity());
        let first_round = self.lengths();
        loop {
            let new = self.lengths();
            if new == old {
                return Ok(());
            }
            // Each combination with a new fact is met once: at the first atom that takes one.
            for (rule, sizes) in rules.iter().zip(&sizes) {
                for (first_new, literal) in rule.body.iter().enumerate() {
                    if literal.atom().is_some_and(|it| old[it.predicate] < new[it.predicate]) {
                        let rows = |at: usize, predicate: usize| {
                            let limit = if is_closure && at == 1 { &first_round } else { &new };
                            match at.cmp(&first_new) {
                                Ordering::Less => 0..old[predicate],
                                Ordering::Equal => old[predicate]..limit[predicate],
                                Ordering::Greater => 0..limit[predicate],
                            }
                        };
                        self.apply(rule, &join_order(rule, Some(first_new), sizes), rows)?;
                    }
                }
            }
            old = new;
        }
    }

    fn lengths(&self) -> Vec<u32> {
        self.relations.iter().map(Relation::len).collect()
    }

    /// About how many facts each literal of the rule matches by itself.
    fn sizes(&self, rule: &Rule) -> Result<Vec<u64>> {
        let size = |literal: &Literal| {
            let Some(atom) = literal.atom() else { return Ok(0) };
            let Some(name) = self.attribute(atom) else {
                return Ok(self.relations[atom.predicate].len().into());
            };
            let constant = |at: usize| match &atom.arguments[at] {
                Argument::Constant(item) => Some(item),
                Argument::Variable(_) => None,
            };
            let keys = self.store.keys(&[constant(0), Some(&name), constant(1)]);
            match keys.clone().limit(LARGE).estimate()?.keys {
                few if few < LARGE as u64 => Ok(few),
                _ => Ok(keys.estimate()?.keys),
            }
        };
        rule.body.iter().map(size).collect()
    }

    fn attribute(&self, atom: &Atom) -> Option<Item> {
        let predicate = &self.program.predicates.list[atom.predicate];
        (!predicate.derived).then(|| Item::from(&predicate.name))
    }

    /// Joins the rule's literals in `order`. `rows` says which facts the literal at a position may
    /// take from a derived predicate.
    fn apply(
        &mut self,
        rule: &Rule,
        order: &[usize],
        rows: impl Fn(usize, usize) -> Range<u32>,
    ) -> Result<()> {
        self.tx.check_cancelled()?;
        self.registers = vec![0; rule.variables.len()];
        let (mut bound, mut steps) = (vec![false; rule.variables.len()], Vec::new());
        for &at in order {
            let literal = &rule.body[at];
            let registers = self.registers_of(literal.arguments())?;
            bound.resize(self.registers.len(), true);
            let columns = columns(&registers, &mut bound);
            let mut access = |atom: &Atom| self.access(atom, &columns, rows(at, atom.predicate));
            steps.push(match literal {
                Literal::Holds(atom) => Step::Each(access(atom), columns),
                Literal::Not(atom) => Step::None(access(atom), columns),
                Literal::Compare(test, _) => Step::Compare(*test, [registers[0], registers[1]]),
            });
        }
        let registers = self.registers_of(&rule.head.arguments)?;
        steps.push(Step::Derive { predicate: rule.head.predicate, registers });
        self.join(&steps)
    }

    fn registers_of(&mut self, arguments: &[Argument]) -> Result<Vec<usize>> {
        let register = |argument: &Argument| match argument {
            Argument::Variable(number) => Ok(*number),
            Argument::Constant(item) => {
                self.registers.push(self.symbols.intern(item)?);
                Ok(self.registers.len() - 1)
            }
        };
        arguments.iter().map(register).collect()
    }

    fn access(&mut self, atom: &Atom, columns: &[Column], rows: Range<u32>) -> Access {
        let predicate = atom.predicate;
        let known = Vec::from_iter((0..columns.len()).filter(|&at| columns[at].known().is_some()));
        match self.attribute(atom) {
            Some(name) => Access::Attribute(name),
            None if known.is_empty() => Access::Scan { predicate, rows },
            None => {
                let index = self.relations[predicate].index(&known, rows.end);
                Access::Lookup { predicate, rows, index }
            }
        }
    }

    fn join(&mut self, steps: &[Step]) -> Result<()> {
        let Some((step, rest)) = steps.split_first() else { return Ok(()) };
        let passes = match step {
            Step::Each(access, columns) => {
                self.any_match(access, columns, &mut |run| run.join(rest).map(|()| false))?
            }
            Step::None(access, columns) => !self.any_match(access, columns, &mut |_| Ok(true))?,
            Step::Compare(test, operands) => {
                let [left, right] = operands.map(|at| self.symbols.item(self.registers[at]));
                test.holds(left, right)
            }
            Step::Derive { predicate, registers } => {
                self.row.clear();
                self.row.extend(registers.iter().map(|&at| self.registers[at]));
                return self.add_row(*predicate);
            }
        };
        if passes { self.join(rest) } else { Ok(()) }
    }

    /// Sets the registers from each matching fact in turn, until `stop` returns `true`.
    fn any_match(
        &mut self,
        access: &Access,
        columns: &[Column],
        stop: &mut dyn FnMut(&mut Self) -> Result<bool>,
    ) -> Result<bool> {
        match access {
            Access::Attribute(name) => {
                let known =
                    |at: usize| Some(self.symbols.item(self.registers[columns[at].known()?]));
                for triple in self.store.scan(&[known(0), Some(name), known(1)]) {
                    let triple = triple?;
                    let pair = [self.symbols.intern(&triple[0])?, self.symbols.intern(&triple[2])?];
                    if (0..2).all(|at| columns[at].accepts(pair[at], &mut self.registers))
                        && stop(self)?
                    {
                        return Ok(true);
                    }
                }
            }
            Access::Scan { predicate, rows } => {
                for row in rows.clone() {
                    if self.accepts(*predicate, row, columns)? && stop(self)? {
                        return Ok(true);
                    }
                }
            }
            &Access::Lookup { predicate, ref rows, index } => {
                let known = columns.iter().filter_map(|it| Some(self.registers[it.known()?]));
                let mut next = self.relations[predicate].newest(index, known);
                while let Some(row) = next.filter(|row| *row >= rows.start) {
                    if row < rows.end && self.accepts(predicate, row, columns)? && stop(self)? {
                        return Ok(true);
                    }
                    next = self.relations[predicate].older(index, row);
                }
            }
        }
        Ok(false)
    }

    fn accepts(&mut self, predicate: usize, row: u32, columns: &[Column]) -> Result<bool> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(STEPS_PER_CHECK) {
            self.tx.check_cancelled()?;
        }
        let relation = &self.relations[predicate];
        let mut columns = columns.iter().enumerate();
        Ok(columns.all(|(at, column)| column.accepts(relation.cell(row, at), &mut self.registers)))
    }

    fn add_row(&mut self, predicate: usize) -> Result<()> {
        self.facts += u64::from(self.relations[predicate].insert(&self.row)?);
        match self.program.max_facts {
            limit if self.facts > limit => Err(StructureError::TooManyFacts { limit }.into()),
            _ => Ok(()),
        }
    }
}

fn is_head(atom: &Atom, rules: &[&Rule]) -> bool {
    rules.iter().any(|rule| rule.head.predicate == atom.predicate)
}
