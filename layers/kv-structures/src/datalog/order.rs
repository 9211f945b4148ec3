//! The order in which a rule's literals are joined.

use super::rule::{Argument, Literal, Rule, variables};

/// Returns the positions of the rule's literals in the order to join them, from `first` if given.
///
/// A test runs as soon as it can. Otherwise the next atom is one that joins with what is bound,
/// and of those the one with the fewest unbound arguments, and then the least of `sizes`.
pub(super) fn join_order(rule: &Rule, first: Option<usize>, sizes: &[u64]) -> Vec<usize> {
    let mut bound = vec![false; rule.variables.len()];
    let mut remaining = Vec::from_iter(0..rule.body.len());
    let mut order = Vec::new();
    loop {
        let is_ready = |at: &&usize| rule.needs(&rule.body[**at]).all(|variable| bound[variable]);
        let cost = |at: &&usize| {
            let literal = &rule.body[**at];
            let arguments = literal.arguments();
            let unbound = variables(arguments).filter(|&variable| !bound[variable]).count();
            let is_test = unbound == 0 || !matches!(literal, Literal::Holds(_));
            let joins =
                arguments.iter().any(|it| matches!(it, Argument::Variable(at) if bound[*at]));
            (Some(**at) != first, !is_test, !joins, if joins { unbound } else { 0 }, sizes[**at])
        };
        // A safe rule always has a literal that is ready, until none remains.
        let Some(&next) = remaining.iter().filter(is_ready).min_by_key(cost) else { return order };
        remaining.retain(|at| *at != next);
        variables(rule.body[next].arguments()).for_each(|variable| bound[variable] = true);
        order.push(next);
    }
}
