//! Queries checked and made ready to run: variables are numbered, and patterns sorted.

use std::{borrow::Cow, collections::BTreeMap, mem, rc::Rc};

use kv_core::{Error, Limits, Result};

use super::{
    Group, Indexes, Item, Term,
    group::{Filter, Test},
};
use crate::StructureError;

/// A join recurses for each clause, and keeps sets of them as bits.
const MAX_CLAUSES: usize = u64::BITS as usize;

/// Each variable's item, by number.
pub(super) type Bindings = Vec<Option<Rc<Item>>>;

/// Variables by name, with their numbers.
type Scope = BTreeMap<String, usize>;

#[derive(Default)]
pub(super) struct Variables {
    /// Every variable of the query.
    numbers: Scope,
    /// Those that can be bound at the clause being planned.
    pub(super) in_scope: Scope,
}

impl Variables {
    pub(super) fn unbound(&self) -> Bindings {
        vec![None; self.numbers.len()]
    }

    fn find(&self, name: &str) -> Result<usize> {
        let number = self.in_scope.get(name).copied();
        number.ok_or_else(|| StructureError::UnknownVariable { name: name.to_owned() }.into())
    }

    fn declare(&mut self, name: &str) -> usize {
        let next = self.numbers.len();
        let number = *self.numbers.entry(name.to_owned()).or_insert(next);
        self.in_scope.insert(name.to_owned(), number);
        number
    }
}

/// A [`Term`] with its variables numbered.
enum Slot {
    Item(Item),
    Variable(usize),
    Any,
    Tuple(Vec<Slot>),
}

impl Slot {
    /// `number` is given the name of each variable, and `None` for each [`Term::Any`].
    fn compile(
        terms: &[Term],
        depth: usize,
        number: &mut impl FnMut(Option<&str>) -> Result<Self>,
    ) -> Result<Vec<Self>> {
        Limits::check("the depth of a tuple", depth, Item::MAX_DEPTH)?;
        let compile = |term: &Term| match term {
            Term::Item(item) => item.check_depth(depth).map(|()| Self::Item(item.clone())),
            Term::Variable(name) => number(Some(name)),
            Term::Any => number(None),
            Term::Tuple(terms) => Self::compile(terms, depth + 1, number).map(Self::Tuple),
        };
        terms.iter().map(compile).collect()
    }

    /// Returns the one item that the slot can match, if it is down to one.
    fn resolve<'a>(&'a self, bindings: &'a Bindings) -> Option<Cow<'a, Item>> {
        match self {
            Self::Item(item) => Some(Cow::Borrowed(item)),
            Self::Variable(number) => bindings[*number].as_deref().map(Cow::Borrowed),
            Self::Any => None,
            Self::Tuple(slots) => {
                let items = slots.iter().map(|slot| slot.resolve(bindings).map(Cow::into_owned));
                Some(Cow::Owned(Item::Tuple(items.collect::<Option<_>>()?)))
            }
        }
    }

    fn unify(slots: &[Self], items: &[Item], bindings: &mut Bindings) -> bool {
        let unify = |(slot, item): (&Self, &Item)| match slot {
            Self::Item(wanted) => wanted == item,
            Self::Variable(at) => {
                **bindings[*at].get_or_insert_with(|| item.clone().into()) == *item
            }
            Self::Any => true,
            Self::Tuple(slots) => {
                item.as_tuple().is_some_and(|it| Self::unify(slots, it, bindings))
            }
        };
        slots.len() == items.len() && slots.iter().zip(items).all(unify)
    }
}

pub(super) struct Pattern(Vec<Slot>);

impl Pattern {
    pub(super) fn compile(
        terms: &[Term],
        indexes: &Indexes,
        variables: &mut Variables,
    ) -> Result<Self> {
        indexes.check_arity(terms.len())?;
        let mut number = |name: Option<&str>| {
            Ok(name.map_or(Slot::Any, |name| Slot::Variable(variables.declare(name))))
        };
        Slot::compile(terms, 0, &mut number).map(Self)
    }

    /// Lends the items that `bindings` fix, by position.
    pub(super) fn with_known<T>(
        &self,
        bindings: &Bindings,
        body: impl FnOnce(&[Option<&Item>]) -> T,
    ) -> T {
        let known = Vec::from_iter(self.0.iter().map(|slot| slot.resolve(bindings)));
        body(&Vec::from_iter(known.iter().map(Option::as_deref)))
    }

    /// Extends `bindings` so that the pattern matches `tuple`, if it can.
    pub(super) fn bind(&self, tuple: &[Item], bindings: &Bindings) -> Option<Bindings> {
        let mut bindings = bindings.clone();
        Slot::unify(&self.0, tuple, &mut bindings).then_some(bindings)
    }
}

pub(super) struct Check {
    operands: Vec<Slot>,
    test: Test,
}

impl Check {
    fn compile(filter: &Filter, variables: &Variables) -> Result<Self> {
        let mut number = |name: Option<&str>| match name {
            Some(name) => variables.find(name).map(Slot::Variable),
            None => Err(Error::invalid_input("`Term::Any` cannot be compared")),
        };
        Ok(Self {
            operands: Slot::compile(&filter.terms, 0, &mut number)?,
            test: filter.test.clone(),
        })
    }

    /// Returns `None` while an operand is unbound.
    pub(super) fn passes(&self, bindings: &Bindings) -> Option<bool> {
        let operands = self.operands.iter().map(|slot| slot.resolve(bindings));
        let operands: Vec<_> = operands.collect::<Option<_>>()?;
        Some((self.test)(&Vec::from_iter(operands.iter().map(Cow::as_ref))))
    }
}

/// What follows a group's patterns.
pub(super) enum Step {
    Union(Vec<Rc<Plan>>),
    Optional(Rc<Plan>),
    Without(Rc<Plan>),
}

pub(super) struct Plan {
    pub(super) patterns: Vec<Pattern>,
    pub(super) steps: Vec<Step>,
    pub(super) checks: Vec<Check>,
}

pub(super) struct Planner {
    indexes: &'static Indexes,
    pub(super) variables: Variables,
    clauses: usize,
}

impl Planner {
    pub(super) fn new(indexes: &'static Indexes) -> Self {
        Self { indexes, variables: Variables::default(), clauses: 0 }
    }

    pub(super) fn plan(&mut self, group: &Group) -> Result<Rc<Plan>> {
        let Group { patterns, unions, optionals, exclusions, filters } = group;
        self.clauses += patterns.len() + unions.len() + optionals.len();
        self.clauses += exclusions.len() + filters.len();
        Limits::check("a query's number of clauses", self.clauses, MAX_CLAUSES)?;

        let mut compiled = Vec::new();
        for terms in patterns {
            compiled.push((terms, Pattern::compile(terms, self.indexes, &mut self.variables)?));
        }
        // Ties between estimates go to the first pattern, which must not depend on the wording.
        compiled.sort_by_key(|&(terms, _)| terms);

        let mut steps = Vec::new();
        for alternatives in unions {
            let (mut plans, mut in_any) = (Vec::new(), Scope::new());
            for group in alternatives {
                let (plan, in_scope) = self.plan_apart(group)?;
                plans.push(plan);
                in_any.extend(in_scope);
            }
            self.variables.in_scope.extend(in_any);
            steps.push(Step::Union(plans));
        }
        for group in optionals {
            steps.push(Step::Optional(self.plan(group)?));
        }
        for group in exclusions {
            steps.push(Step::Without(self.plan_apart(group)?.0));
        }
        let checks = filters.iter().map(|filter| Check::compile(filter, &self.variables));
        Ok(Rc::new(Plan {
            patterns: compiled.into_iter().map(|(_, pattern)| pattern).collect(),
            steps,
            checks: checks.collect::<Result<_>>()?,
        }))
    }

    /// Plans a group whose variables the next clause must not see, and returns them with it.
    fn plan_apart(&mut self, group: &Group) -> Result<(Rc<Plan>, Scope)> {
        let outer = self.variables.in_scope.clone();
        let plan = self.plan(group)?;
        Ok((plan, mem::replace(&mut self.variables.in_scope, outer)))
    }
}
