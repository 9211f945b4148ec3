//! Decides whether a history of reads and appends on lists is strictly serializable.
//!
//! Each element is appended once, so a list that is read spells out the order of its writers. That
//! gives every dependency between transactions, and the history is sound if they form no cycle.

use std::collections::BTreeMap;

/// One transaction. Its times come from one counter that all threads share.
#[derive(Debug)]
pub(super) struct Record {
    pub(super) began: u64,
    pub(super) ended: u64,
    pub(super) committed: bool,
    pub(super) accesses: Vec<Access>,
}

#[derive(Debug)]
pub(super) enum Access {
    Read { list: u32, elements: Vec<u32> },
    Append { list: u32, element: u32 },
}

impl Record {
    pub(super) fn appends(&self) -> impl Iterator<Item = (u32, u32)> {
        self.accesses.iter().filter_map(|access| match access {
            Access::Append { list, element } => Some((*list, *element)),
            Access::Read { .. } => None,
        })
    }

    fn reads(&self) -> impl Iterator<Item = (u32, &[u32])> {
        self.accesses.iter().filter_map(|access| match access {
            Access::Read { list, elements } => Some((*list, &elements[..])),
            Access::Append { .. } => None,
        })
    }
}

/// Returns the anomaly in a history that ends with a read of every list.
pub(super) fn check(history: &[Record]) -> Result<(), String> {
    let committed: Vec<_> = history.iter().filter(|record| record.committed).collect();
    let (mut writers, mut longest) = (BTreeMap::new(), BTreeMap::<u32, &[u32]>::new());
    for (at, record) in committed.iter().enumerate() {
        writers.extend(record.appends().map(|append| (append, at)));
        for (list, elements) in record.reads() {
            let known = longest.entry(list).or_default();
            if !elements.starts_with(known) && !known.starts_with(elements) {
                return Err(format!("list {list} was read as {known:?} and as {elements:?}"));
            }
            *known = std::cmp::max_by_key(*known, elements, |it| it.len());
        }
    }

    // For each list, the transaction that wrote each of its elements.
    let mut orders = BTreeMap::new();
    for (&list, elements) in &longest {
        let writer = |element: &u32| {
            let stray = || format!("list {list} has {element} twice, or from no commit");
            writers.remove(&(list, *element)).ok_or_else(stray)
        };
        orders.insert(list, elements.iter().map(writer).collect::<Result<Vec<_>, _>>()?);
    }
    if let Some((list, element)) = writers.keys().next() {
        return Err(format!("the append of {element} to list {list} was lost"));
    }

    let mut graph = Graph::in_real_time(&committed);
    for pair in orders.values().flat_map(|order| order.windows(2)) {
        graph.add(pair[0], pair[1], "was overwritten by");
    }
    for (at, record) in committed.iter().enumerate() {
        for (list, elements) in record.reads() {
            let (seen, unseen) = orders[&list].split_at(elements.len());
            seen.last().into_iter().for_each(|writer| graph.add(*writer, at, "was read by"));
            unseen.first().into_iter().for_each(|writer| graph.add(at, *writer, "did not see"));
        }
    }
    let Some(cycle) = graph.find_cycle() else { return Ok(()) };
    let steps =
        cycle.into_iter().filter_map(|(at, why)| Some(format!("{:?} {why}", committed.get(at)?)));
    Err(format!("a dependency cycle:\n  {} the first", steps.collect::<Vec<_>>().join("\n  ")))
}

/// A node and the reason for an edge: the one that leads to it or, in a cycle, the one that leaves.
type Edge = (usize, &'static str);

/// What must come before what. The first nodes are transactions, and the rest moments in time.
struct Graph(Vec<Vec<Edge>>);

impl Graph {
    /// Puts each transaction before all that began after it ended. Going through a chain of
    /// moments, one for each end, keeps the number of edges linear.
    fn in_real_time(records: &[&Record]) -> Self {
        let count = records.len();
        let mut graph = Self(vec![Vec::new(); 2 * count]);
        let mut by_end: Vec<_> = (0..count).collect();
        by_end.sort_by_key(|at| records[*at].ended);
        for (rank, &at) in by_end.iter().enumerate() {
            graph.add(at, count + rank, "ended before the start of");
            graph.add(count + rank.saturating_sub(1), count + rank, "");
            let earlier = by_end.partition_point(|it| records[*it].ended < records[at].began);
            if earlier > 0 {
                graph.add(count + earlier - 1, at, "");
            }
        }
        graph
    }

    fn add(&mut self, from: usize, to: usize, why: &'static str) {
        if from != to {
            self.0[from].push((to, why));
        }
    }

    /// Searches depth first, using up the edges. It does not recurse, as paths can be very long.
    fn find_cycle(mut self) -> Option<Vec<Edge>> {
        let mut place_on_path = vec![None; self.0.len()];
        for root in 0..self.0.len() {
            let mut path: Vec<Edge> = vec![(root, "")];
            place_on_path[root] = Some(0);
            while let Some((node, reason)) = path.last_mut() {
                let Some((next, why)) = self.0[*node].pop() else {
                    place_on_path[*node] = None;
                    path.pop();
                    continue;
                };
                *reason = why;
                if let Some(place) = place_on_path[next] {
                    return Some(path.split_off(place));
                }
                place_on_path[next] = Some(path.len());
                path.push((next, ""));
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    /// Reads `"0-5 x: x+1; 6-7! y:1,2"`: times, `!` if aborted, `list:elements` and `list+element`.
    fn parse(history: &str) -> Vec<Record> {
        let record = |text: &str| {
            let mut words = text.split_whitespace();
            let times = words.next().unwrap();
            let (began, ended) = times.trim_end_matches('!').split_once('-').unwrap();
            let access = |word: &str| {
                let list = word.as_bytes()[0].into();
                let mut numbers = word[2..].split_terminator(',').map(|it| it.parse().unwrap());
                match &word[1..2] {
                    "+" => Access::Append { list, element: numbers.next().unwrap() },
                    _ => Access::Read { list, elements: numbers.collect() },
                }
            };
            Record {
                began: began.parse().unwrap(),
                ended: ended.parse().unwrap(),
                committed: !times.ends_with('!'),
                accesses: words.map(access).collect(),
            }
        };
        history.split(';').map(record).collect()
    }

    #[rstest]
    #[case::one_after_another("0-1 x: x+1; 2-3 x:1 x+2 x:1,2; 4-5 x:1,2")]
    #[case::overlapping_in_either_order("0-2 x+1; 1-3 x: y+2; 4-5 x:1 y:2")]
    #[case::an_abort_that_nobody_saw("0-1! x+1; 2-3 x+2; 4-5 x:2")]
    fn a_sound_history_passes(#[case] history: &str) {
        assert_eq!(check(&parse(history)), Ok(()));
    }

    #[rstest]
    #[case::write_cycle("0-2 x+1 y+3; 1-3 x+2 y+4; 4-5 x:1,2 y:4,3", "was overwritten by")]
    #[case::aborted_read("0-1! x+1; 2-3 x:1", "from no commit")]
    #[case::intermediate_read("0-3 x+1 x+2; 1-2 x:1; 4-5 x:1,2", "cycle")]
    #[case::circular_flow("0-2 x+1 y:2; 1-3 y+2 x:1; 4-5 x:1 y:2", "was read by")]
    #[case::lost_update("0-2 x: x+1; 1-3 x: x+2; 4-5 x:2", "was lost")]
    #[case::applied_twice("0-1 x+1; 2-3 x:1,1", "twice")]
    #[case::two_orders("0-1 x+1; 0-1 x+2; 2-3 x:1,2; 4-5 x:2,1", "was read as")]
    #[case::read_skew("0-3 x: y:2; 1-2 x+1 y+2; 4-5 x:1 y:2", "did not see")]
    #[case::write_skew("0-2 x: y+1; 1-3 y: x+2; 4-5 x:2 y:1", "did not see")]
    #[case::stale_read("0-1 x+1; 2-3 y:; 4-5 x:; 6-7 x:1", "ended before")]
    fn an_anomaly_is_named(#[case] history: &str, #[case] words: &str) {
        let anomaly = check(&parse(history)).unwrap_err();
        assert!(anomaly.contains(words), "{anomaly}");
    }
}
