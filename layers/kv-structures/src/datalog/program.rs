//! Programs, and the checks that need no store.

use std::{
    collections::{BTreeMap, BTreeSet},
    str::FromStr,
};

use kv_core::{Error, Result};

use super::{
    parser::parse,
    rule::{Literal, Rule},
};
use crate::{
    StructureError,
    tuples::{Fields, Item},
};

const DEFAULT_MAX_FACTS: u64 = 10_000_000;

#[derive(Clone, Debug)]
pub(super) struct Predicate {
    pub(super) name: String,
    /// The number of arguments at its first use.
    pub(super) arity: usize,
    /// The program has rules or facts for it. If not, it must be an attribute.
    pub(super) derived: bool,
    pub(super) facts: Vec<Vec<Item>>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Predicates {
    pub(super) list: Vec<Predicate>,
    pub(super) numbers: BTreeMap<String, usize>,
}

impl Predicates {
    pub(super) fn declare(&mut self, name: &str, arity: usize) -> usize {
        *self.numbers.entry(name.to_owned()).or_insert_with(|| {
            self.list.push(Predicate {
                name: name.to_owned(),
                arity,
                derived: false,
                facts: vec![],
            });
            self.list.len() - 1
        })
    }
}

/// A Datalog program, for [`EntityStore::derive`](crate::eav::EntityStore::derive).
///
/// | Syntax | Meaning |
/// |---|---|
/// | `head(X) :- a(X, Y), b(Y).` | A rule. With no `:-` and body, a fact. |
/// | `age(E, V)` | Entity `E` has the value `V` for the attribute `age`. |
/// | `not a(X, _)` | No such fact holds. |
/// | `X < Y`, `<=`, `>`, `>=`, `=`, `!=` | A [`Comparison`](crate::tuples::Comparison). |
/// | `Name`, `_` | A variable; one that matches anything. |
/// | `7`, `-0.5`, `true`, `"text"`, `#7` | Constants. The last is an entity. |
/// | `% text` | A comment, to the end of the line. |
///
/// Evaluation is bottom-up and semi-naive: each round joins only what the last one derived.
/// Attributes are read by seeks. Memory holds the derived facts, and each distinct item read.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_structures::datalog::Program;
/// use kv_structures::eav::{Attribute, EntityStore, Kind};
///
/// let staff = EntityStore::new("staff");
/// let rules = Program::parse(
///     "under(E) :- boss(B), manager(E, B).
///      under(E) :- under(M), manager(E, M).",
/// )?;
/// db.update(|tx| {
///     staff.define(tx, "manager", Attribute::one(Kind::Entity))?;
///     let hire = || staff.create_entity(tx);
///     let [ada, bob, eve] = [hire()?, hire()?, hire()?];
///     staff.insert(tx, bob, "manager", ada)?;
///     staff.insert(tx, eve, "manager", bob)?;
///
///     let under_ada = staff.derive(tx, &rules.clone().facts("boss", [[ada]])?, "under")?;
///     assert_eq!(Vec::from_iter(under_ada), [[bob.into()], [eve.into()]]);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "a program does nothing until a store derives from it"]
pub struct Program {
    pub(super) predicates: Predicates,
    pub(super) rules: Vec<Rule>,
    /// For each head, itself and the heads that it depends on, however indirectly.
    reach: BTreeMap<usize, BTreeSet<usize>>,
    pub(super) max_facts: u64,
}

impl Program {
    /// Parses and checks a program.
    ///
    /// # Errors
    /// - [`StructureError::Syntax`], with the line and column.
    /// - [`StructureError::UnsafeRule`] if a variable of a head, a negation or a comparison is in
    ///   no positive atom of the rule.
    /// - [`StructureError::Unstratifiable`] if a predicate depends on its own negation.
    /// - [`StructureError::InvalidRule`] if a predicate's number of arguments varies.
    /// - [`Error::TooLarge`] past 1 MiB, 1,024 rules, 64 literals in a rule, or 32 arguments.
    pub fn parse(text: &str) -> Result<Self> {
        let mut predicates = Predicates::default();
        let rules = parse(text, &mut predicates)?;
        for rule in &rules {
            predicates.list[rule.head.predicate].derived = true;
            for atom in rule.atoms().chain([&rule.head]) {
                let Predicate { name, arity, .. } = &predicates.list[atom.predicate];
                if atom.arguments.len() != *arity {
                    return Err(rule.invalid(format!("{name} has arity {arity} elsewhere")));
                }
            }
            rule.check_safety()?;
        }
        let program =
            Self { reach: reach(&rules), predicates, rules, max_facts: DEFAULT_MAX_FACTS };
        program.check_stratification()?;
        Ok(program)
    }

    /// Adds facts, perhaps none, to `predicate`. Pass parameters this way, and not in the text.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if no rule mentions `predicate`; [`StructureError::WrongArity`] if
    /// the rules give it another number of arguments.
    pub fn facts(
        mut self,
        predicate: &str,
        facts: impl IntoIterator<Item = impl Fields<Item>>,
    ) -> Result<Self> {
        let number = self.number_of(predicate)?;
        let predicate = &mut self.predicates.list[number];
        predicate.derived = true;
        for fact in facts.into_iter().map(Fields::into_fields) {
            let (expected, found) = (predicate.arity, fact.len());
            if found != expected {
                return Err(StructureError::WrongArity { expected, found }.into());
            }
            fact.iter().try_for_each(|item| item.check_depth(0))?;
            predicate.facts.push(fact);
        }
        Ok(self)
    }

    /// Sets how many facts a query may hold, of all predicates together: 10 million by default.
    /// Past that it fails with [`StructureError::TooManyFacts`].
    pub fn max_facts(mut self, limit: u64) -> Self {
        self.max_facts = limit;
        self
    }

    pub(super) fn number_of(&self, predicate: &str) -> Result<usize> {
        let missing = || Error::invalid_input(format!("no rule mentions {predicate:?}"));
        self.predicates.numbers.get(predicate).copied().ok_or_else(missing)
    }

    /// Returns the rules that `goal` needs, in groups that recurse together. Each group comes
    /// after those that it depends on.
    pub(super) fn strata(&self, goal: usize) -> Vec<Vec<&Rule>> {
        let needed = |head| self.reach.get(&goal).is_some_and(|reach| reach.contains(head));
        // Heads that depend on each other reach the same set; any other reaches more than its
        // dependencies do.
        let mut strata = BTreeMap::<_, Vec<&Rule>>::new();
        for rule in self.rules.iter().filter(|rule| needed(&rule.head.predicate)) {
            let reach = &self.reach[&rule.head.predicate];
            strata.entry((reach.len(), reach)).or_default().push(rule);
        }
        strata.into_values().collect()
    }

    fn check_stratification(&self) -> Result<(), StructureError> {
        for rule in &self.rules {
            for literal in &rule.body {
                if let Literal::Not(atom) = literal
                    && let Some(reach) = self.reach.get(&atom.predicate)
                    && reach.contains(&rule.head.predicate)
                {
                    let predicate = self.predicates.list[atom.predicate].name.clone();
                    return Err(StructureError::Unstratifiable {
                        rule: rule.text.clone(),
                        predicate,
                    });
                }
            }
        }
        Ok(())
    }
}

impl FromStr for Program {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

fn reach(rules: &[Rule]) -> BTreeMap<usize, BTreeSet<usize>> {
    let mut uses = BTreeMap::<usize, BTreeSet<usize>>::new();
    for rule in rules {
        uses.entry(rule.head.predicate).or_default().extend(rule.atoms().map(|it| it.predicate));
    }
    let from = |head: usize| {
        let (mut reached, mut pending) = (BTreeSet::from([head]), vec![head]);
        while let Some(next) = pending.pop() {
            let heads = uses[&next].iter().filter(|used| uses.contains_key(used));
            pending.extend(heads.filter(|used| reached.insert(**used)));
        }
        reached
    };
    uses.keys().map(|&head| (head, from(head))).collect()
}
