//! The open connections, so that they can be counted and closed.

use std::{
    net::{Shutdown, TcpStream},
    sync::Arc,
};

use parking_lot::Mutex;

pub(super) struct Connections {
    pub(super) limit: usize,
    /// `None` once the server is stopping.
    open: Mutex<Option<Vec<Arc<TcpStream>>>>,
}

impl Connections {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, open: Mutex::new(Some(Vec::new())) }
    }

    /// Lists a connection until the entry is dropped, if there is room.
    pub(super) fn admit(&self, stream: &Arc<TcpStream>) -> Option<Entry<'_>> {
        self.open.lock().as_mut().filter(|open| open.len() < self.limit)?.push(Arc::clone(stream));
        Some(Entry { connections: self, stream: Arc::clone(stream) })
    }

    pub(super) fn len(&self) -> usize {
        self.open.lock().as_ref().map_or(0, Vec::len)
    }

    pub(super) fn is_closed(&self) -> bool {
        self.open.lock().is_none()
    }

    /// Wakes every session with an error, and admits no more.
    pub(super) fn close_all(&self) {
        for stream in self.open.lock().take().into_iter().flatten() {
            // It fails only if the client has gone already.
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}

pub(super) struct Entry<'a> {
    connections: &'a Connections,
    stream: Arc<TcpStream>,
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        if let Some(open) = &mut *self.connections.open.lock() {
            open.retain(|stream| !Arc::ptr_eq(stream, &self.stream));
        }
    }
}
