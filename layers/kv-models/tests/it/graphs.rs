use std::collections::{BTreeMap, BTreeSet};

use kv_core::{Database, Error, ReadTx, Result};
use kv_models::graphs::{Edge, Graph, Role};

use crate::support::seeded;

const VERTICES: std::ops::Range<i64> = -5..5;

#[derive(Default)]
struct Naive {
    vertices: BTreeSet<i64>,
    edges: BTreeSet<Edge>,
}

impl Naive {
    fn edges(&self, vertex: i64, role: Role) -> Vec<Edge> {
        let out = self.edges.iter().filter(|e| e.source == vertex && role != Role::Target);
        let into = self.edges.iter().filter(|e| e.target == vertex && role != Role::Source);
        out.chain(into).copied().collect()
    }

    fn depths(&self, start: i64, role: Role) -> BTreeMap<i64, u64> {
        let mut depths = BTreeMap::from_iter(self.vertices.get(&start).map(|&v| (v, 0)));
        for depth in 1..10 {
            for vertex in depths.clone().into_keys() {
                for edge in self.edges(vertex, role) {
                    depths.entry(edge.other_end(vertex)).or_insert(depth);
                }
            }
        }
        depths
    }

    fn check(&self, graph: &Graph, tx: &ReadTx, from: i64) -> Result<()> {
        assert_eq!(graph.vertices(tx, ..)?.collect::<Result<BTreeSet<_>>>()?, self.vertices);
        assert!(graph.all_edges(tx)?.map(Result::unwrap).eq(self.edges.iter().copied()));
        for role in [Role::Source, Role::Target, Role::Any] {
            let edges = self.edges(from, role);
            assert_eq!(graph.edges(tx, from, role)?.collect::<Result<Vec<_>>>()?, edges);
            assert_eq!(graph.degree(tx, from, role)?, edges.len() as u64);

            let depths = self.depths(from, role);
            let visits = graph.breadth_first(tx, from, role)?.collect::<Result<Vec<_>>>()?;
            assert!(visits.is_sorted_by_key(|visit| visit.depth) && visits.len() == depths.len());
            for visit in visits {
                assert_eq!(visit.depth, depths[&visit.vertex]);
                let before = visit.via.map(|edge| depths[&edge.other_end(visit.vertex)]);
                assert_eq!(before, visit.depth.checked_sub(1));
            }
            for to in VERTICES {
                let path = graph.shortest_path(tx, from, to, role)?;
                assert_eq!(path.as_ref().map(|path| path.len() as u64), depths.get(&to).copied());
                let follow = |at, edge: &Edge| {
                    assert!(self.edges(at, role).contains(edge));
                    edge.other_end(at)
                };
                assert!(path.is_none_or(|path| path.iter().fold(from, follow) == to));
            }
        }
        Ok(())
    }
}

#[test]
fn random_operations_agree_with_a_set_of_edges() {
    seeded(8, |rng| {
        let (db, graph, mut naive) = (Database::in_memory(), Graph::new("g"), Naive::default());
        for _ in 0..100 {
            let tx = db.begin_write()?;
            let edge = Edge::new(rng.i64(VERTICES), rng.i64(VERTICES), rng.i64(-1..1));
            let Edge { source: vertex, target, .. } = edge;
            match rng.u8(..50) {
                0 => {
                    graph.clear_edges(&tx)?;
                    naive.edges.clear();
                }
                1..5 => {
                    assert_eq!(graph.insert_vertex(&tx, vertex)?, naive.vertices.insert(vertex))
                }
                5..10 => {
                    assert_eq!(graph.remove_vertex(&tx, vertex)?, naive.vertices.remove(&vertex));
                    naive.edges.retain(|e| e.source != vertex && e.target != vertex);
                }
                10..18 => {
                    let edge =
                        rng.choice(&naive.edges).copied().filter(|_| rng.bool()).unwrap_or(edge);
                    assert_eq!(graph.remove_edge(&tx, edge)?, naive.edges.remove(&edge));
                }
                _ => {
                    assert_eq!(graph.insert_edge(&tx, edge)?, naive.edges.insert(edge));
                    naive.vertices.extend([vertex, target]);
                }
            }
            assert_eq!(graph.contains_edge(&tx, edge)?, naive.edges.contains(&edge));
            let parallel =
                naive.edges(vertex, Role::Source).into_iter().filter(|e| e.target == target);
            assert!(graph.edges_between(&tx, vertex, target)?.map(Result::unwrap).eq(parallel));
            tx.commit()?;
            db.view(|tx| naive.check(&graph, tx, target))?;
        }
        Ok(())
    });
}

#[test]
fn an_edge_at_a_hub_writes_as_much_as_one_anywhere() -> Result<()> {
    let (db, graph) = (Database::in_memory(), Graph::new("g"));
    db.update(|tx| graph.insert_edges(tx, (1..1000).map(|leaf| Edge::new(0, leaf, 0))))?;
    let written = |source| {
        let tx = db.begin_write()?;
        graph.insert_edge(&tx, Edge::new(source, -1, 0))?;
        Ok::<_, Error>(tx.changes().len())
    };
    assert_eq!((written(0)?, written(1)?), (4, 4));
    Ok(())
}

#[test]
fn optimistic_changes_conflict_at_a_shared_vertex_only() -> Result<()> {
    for (second, conflicts) in [(Edge::new(3, 2, 0), true), (Edge::new(3, 4, 0), false)] {
        let (db, graph) = (Database::in_memory(), Graph::new("g"));
        let (one, two) = (db.begin_optimistic()?, db.begin_optimistic()?);
        graph.insert_edge(&one, Edge::new(1, 2, 0))?;
        graph.insert_edge(&two, second)?;
        one.commit()?;
        assert_eq!(matches!(two.commit(), Err(Error::Conflict)), conflicts);
    }
    Ok(())
}
