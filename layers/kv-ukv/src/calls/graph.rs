//! Changing and finding vertices and edges.

use kv_core::{Result, WriteTx};
use kv_models::graphs::{Edge, Graph, Role};

use crate::{
    abi::*,
    collection::encode,
    failure::unsupported,
    input::Array,
    scope::{Edit, Scope, scope},
    tape::{append, offset},
};

pub(crate) const DEFAULT_EDGE_ID: i64 = i64::MAX;

/// `None` is the unknown role, which no edge gives a vertex.
fn role(roles: &Array<ukv_vertex_role_t>, task: usize) -> Result<Option<Role>> {
    match roles.get(task).unwrap_or(ukv_vertex_role_any_k) {
        ukv_vertex_role_unknown_k => Ok(None),
        ukv_vertex_source_k => Ok(Some(Role::Source)),
        ukv_vertex_target_k => Ok(Some(Role::Target)),
        ukv_vertex_role_any_k => Ok(Some(Role::Any)),
        other => Err(unsupported("roles", other)),
    }
}

pub(crate) unsafe fn find_edges(task: &ukv_graph_find_edges_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (scope, vertices, roles) = unsafe {
        let vertices = task.vertices.main(task.tasks_count, "vertices")?;
        (scope!(task, vertices.len())?, vertices, task.roles.optional(vertices.len())?)
    };
    let lists_edges = task.edges_per_vertex.is_wanted();
    scope.read(task.snapshot, |view, arena| {
        let (mut degrees, mut edges) = (arena.buffer(), arena.buffer());
        view.each(|collection, task| {
            let vertex = vertices.at(task);
            let source = view.source(collection.name(), &encode(vertex))?;
            let graph = source.adapt(collection.graph(), Graph::unwatched);
            let degree = match role(&roles, task)? {
                // The vertex is read only so that it is watched.
                None => graph.contains_vertex(source.tx, vertex).map(|_| 0)?,
                Some(role) if lists_edges => {
                    graph.edges(source.tx, vertex, role)?.try_fold(0, |degree, edge| {
                        let Edge { source, target, id } = edge?;
                        append(&mut edges, &[source, target, id]).map(|()| degree + 1)
                    })?
                }
                Some(role) => graph.degree(source.tx, vertex, role)? as usize,
            };
            append(&mut degrees, &[offset(degree)?])
        })?;
        arena.publish(task.degrees_per_vertex, degrees);
        arena.publish(task.edges_per_vertex, edges);
        Ok(())
    })
}

/// The inputs of a call that changes edges.
struct Edges {
    sources: Array<i64>,
    targets: Array<i64>,
    ids: Array<i64>,
}

impl Edges {
    unsafe fn new(stated: u64, [sources, targets, ids]: [Strided<i64>; 3]) -> Result<Self> {
        // SAFETY: the arrays come from a task.
        unsafe {
            let sources = sources.main(stated, "sources_ids")?;
            let targets = targets.required(sources.len(), "targets_ids")?;
            Ok(Self { sources, targets, ids: ids.optional(sources.len())? })
        }
    }

    fn apply(
        &self,
        scope: &Scope<'_>,
        change: impl Fn(&Graph, &WriteTx, &mut dyn Iterator<Item = Edge>) -> Result<u64>,
    ) -> Result<()> {
        scope.write(|edit, tasks| {
            let mut edges = tasks.map(|task| {
                let id = self.ids.get(task).unwrap_or(DEFAULT_EDGE_ID);
                Edge::new(self.sources.at(task), self.targets.at(task), id)
            });
            // The model does not read the ends of an edge that it leaves as it is.
            edges
                .clone()
                .try_for_each(|edge| edit.watch(edge.source).and(edit.watch(edge.target)))?;
            change(&edit.collection.graph(), edit.tx, &mut edges).map(drop)
        })
    }
}

pub(crate) unsafe fn upsert_edges(task: &ukv_graph_upsert_edges_t) -> Result<()> {
    let arrays = [task.sources_ids, task.targets_ids, task.edges_ids];
    // SAFETY: the task's contract.
    let edges = unsafe { Edges::new(task.tasks_count, arrays)? };
    // SAFETY: the task's contract.
    let scope = unsafe { scope!(task, edges.sources.len())? };
    edges.apply(&scope, |graph, tx, edges| graph.insert_edges(tx, edges))
}

pub(crate) unsafe fn remove_edges(task: &ukv_graph_remove_edges_t) -> Result<()> {
    let arrays = [task.sources_ids, task.targets_ids, task.edges_ids];
    // SAFETY: the task's contract.
    let edges = unsafe { Edges::new(task.tasks_count, arrays)? };
    // SAFETY: the task's contract.
    let scope = unsafe { scope!(task, edges.sources.len())? };
    edges.apply(&scope, |graph, tx, edges| graph.remove_edges(tx, edges))
}

pub(crate) unsafe fn upsert_vertices(task: &ukv_graph_upsert_vertices_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (scope, vertices) = unsafe {
        let vertices = task.vertices.main(task.tasks_count, "vertices")?;
        (scope!(task, vertices.len())?, vertices)
    };
    scope.write(|edit, mut tasks| {
        let graph = edit.collection.graph();
        tasks.try_for_each(|task| graph.insert_vertex(edit.tx, vertices.at(task)).map(drop))
    })
}

pub(crate) unsafe fn remove_vertices(task: &ukv_graph_remove_vertices_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (scope, vertices, roles) = unsafe {
        let vertices = task.vertices.main(task.tasks_count, "vertices")?;
        (scope!(task, vertices.len())?, vertices, task.roles.optional(vertices.len())?)
    };
    scope.write(|edit, mut tasks| {
        let graph = edit.collection.graph();
        tasks.try_for_each(|task| {
            remove_vertex(edit, &graph, vertices.at(task), role(&roles, task)?)
        })
    })
}

/// Removes a vertex, and unlinks from its neighbours only the edges in which it has `role`.
fn remove_vertex(edit: &Edit<'_>, graph: &Graph, vertex: i64, role: Option<Role>) -> Result<()> {
    let Edit { tx, collection, .. } = *edit;
    if role == Some(Role::Any) {
        return graph.remove_vertex(tx, vertex).map(drop);
    }
    if let Some(role) = role {
        graph
            .edges(tx, vertex, role)?
            .try_for_each(|edge| graph.remove_edge(tx, edge?).map(drop))?;
    }
    if graph.degree(tx, vertex, Role::Any)? > 0 {
        collection.forget_edges(tx, vertex)?;
    }
    graph.remove_vertex(tx, vertex).map(drop)
}
