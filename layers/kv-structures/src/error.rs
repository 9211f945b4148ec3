//! The structures' own failures.

use kv_core::Error;

use crate::{eav::Entity, versions::CommitId};

/// Why a structure refused a call. It travels in [`Error::Custom`].
///
/// ```
/// use kv_structures::{Counter, StructureError};
///
/// let db = kv_core::Database::in_memory();
/// let counter = Counter::new("statistics", "visits");
/// db.update(|tx| counter.add(tx, i64::MAX))?;
/// let error = db.update(|tx| counter.add(tx, 1)).unwrap_err();
/// assert!(matches!(error.downcast_ref(), Some(StructureError::Overflow { .. })));
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StructureError {
    /// A sum does not fit its type.
    #[error("{what} would overflow")]
    #[non_exhaustive]
    Overflow {
        /// What was added to, such as `"the counter"`.
        what: &'static str,
    },

    /// A tuple or a pattern has the wrong number of items.
    #[error("expected a tuple of {expected} items, not {found}")]
    #[non_exhaustive]
    WrongArity {
        /// The arity of the store or predicate.
        expected: usize,
        /// How many items were given.
        found: usize,
    },

    /// A filter or a projection names a variable that no pattern in its scope binds.
    #[error("no pattern in scope binds the variable {name:?}")]
    #[non_exhaustive]
    UnknownVariable {
        /// The variable.
        name: String,
    },

    /// There is no branch of this name.
    #[error("there is no branch {name:?}")]
    #[non_exhaustive]
    BranchNotFound {
        /// The name that was given.
        name: String,
    },

    /// A branch of this name exists.
    #[error("branch {name:?} already exists")]
    #[non_exhaustive]
    BranchExists {
        /// The name that was given.
        name: String,
    },

    /// The store has no such commit.
    #[error("there is no commit {id}")]
    #[non_exhaustive]
    CommitNotFound {
        /// The id that was given.
        id: CommitId,
    },

    /// The attribute has not been defined.
    #[error("attribute {name:?} is not defined")]
    #[non_exhaustive]
    AttributeNotFound {
        /// The name that was given.
        name: String,
    },

    /// The attribute is defined already, in another way.
    #[error("attribute {name:?} already has another definition")]
    #[non_exhaustive]
    AttributeExists {
        /// The attribute.
        name: String,
    },

    /// A value is not of its attribute's kind.
    #[error("attribute {attribute:?} does not take the value {value}")]
    #[non_exhaustive]
    WrongKind {
        /// The attribute.
        attribute: String,
        /// The value, as text.
        value: String,
    },

    /// The entity was never created, or was removed.
    #[error("there is no entity {entity}")]
    #[non_exhaustive]
    EntityNotFound {
        /// The entity that was given.
        entity: Entity,
    },

    /// Another entity has this value of a unique attribute.
    #[error("attribute {attribute:?} is unique, and entity {holder} has that value")]
    #[non_exhaustive]
    UniqueViolation {
        /// The attribute.
        attribute: String,
        /// The entity that has the value.
        holder: Entity,
    },

    /// The text is not a Datalog program.
    #[error("line {line}, column {column}: {reason}")]
    #[non_exhaustive]
    Syntax {
        /// The line, from 1.
        line: usize,
        /// The character in the line, from 1.
        column: usize,
        /// What is wrong there.
        reason: String,
    },

    /// A variable of a rule is in none of its positive atoms, so it could be anything.
    #[error("rule `{rule}` is unsafe: no positive atom binds {variable}")]
    #[non_exhaustive]
    UnsafeRule {
        /// The rule.
        rule: String,
        /// The variable.
        variable: String,
    },

    /// A predicate depends on its own negation.
    #[error("rule `{rule}` cannot be stratified: it negates {predicate}, which depends on it")]
    #[non_exhaustive]
    Unstratifiable {
        /// The rule that holds the negation.
        rule: String,
        /// The negated predicate.
        predicate: String,
    },

    /// A rule uses a predicate that does not exist, or uses one wrongly.
    #[error("rule `{rule}` is invalid: {reason}")]
    #[non_exhaustive]
    InvalidRule {
        /// The rule.
        rule: String,
        /// What is wrong with it.
        reason: String,
    },

    /// A query derived more facts than its program allows.
    #[error("the query derived more than {limit} facts")]
    #[non_exhaustive]
    TooManyFacts {
        /// The program's [limit](crate::datalog::Program::max_facts).
        limit: u64,
    },
}

impl From<StructureError> for Error {
    fn from(error: StructureError) -> Self {
        Self::custom(error)
    }
}
