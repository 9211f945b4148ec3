//! The XZ-order curve of Böhm, Klump and Kriegel (1999).
//!
//! The cells of a quadtree are numbered in preorder. Each reaches over twice its width and height,
//! to the east and north, and a box belongs to the smallest cell that holds its south-west corner
//! and reaches over all of it.

use super::Rect;

/// A box on the grid of the smallest cells, edges included.
#[derive(Clone, Copy, Debug)]
pub(super) struct GridBox {
    low: [u64; 2],
    high: [u64; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Curve {
    /// The depth of the quadtree. Codes fit in a `u64` up to 31.
    pub(super) resolution: u32,
}

impl Curve {
    /// Rounds a box that does not cross the antimeridian. Rounding keeps order, so boxes that
    /// intersect still do on the grid.
    pub(super) fn snap(self, piece: Rect) -> GridBox {
        let cells = 1u64 << self.resolution;
        let line = |degrees: f64, limit: f64| {
            (((degrees + limit) / (2.0 * limit) * cells as f64) as u64).min(cells - 1)
        };
        let [west, south, east, north] = piece.edges();
        GridBox {
            low: [line(west, 180.0), line(south, 90.0)],
            high: [line(east, 180.0), line(north, 90.0)],
        }
    }

    /// Returns the code of the cell that `piece` belongs to.
    pub(super) fn code(self, piece: Rect) -> u64 {
        let GridBox { low, high } = self.snap(piece);
        let reaches =
            |size: &u32| (0..2).all(|axis| (high[axis] >> size) - (low[axis] >> size) <= 1);
        let quadrant = |size: u32| (low[0] >> size & 1) + 2 * (low[1] >> size & 1);
        let descent = (0..self.resolution).rev().take_while(reaches);
        descent.map(|size| 1 + quadrant(size) * subtree_len(size)).sum()
    }

    /// Returns the first code at or after `from` whose cell reaches `window`.
    pub(super) fn next_reaching(self, window: &GridBox, from: u64) -> Option<u64> {
        Cell { code: 0, corner: [0, 0], size: self.resolution }.next_reaching(window, from)
    }
}

/// How many cells the subtree of a cell of this size has.
fn subtree_len(size: u32) -> u64 {
    ((4 << (2 * size)) - 1) / 3
}

struct Cell {
    code: u64,
    corner: [u64; 2],
    /// The logarithm of its width on the grid.
    size: u32,
}

impl Cell {
    fn reaches(&self, window: &GridBox) -> bool {
        (0..2).all(|axis| {
            let start = self.corner[axis];
            start <= window.high[axis] && window.low[axis] < start + (2 << self.size)
        })
    }

    fn next_reaching(&self, window: &GridBox, from: u64) -> Option<u64> {
        if self.code + subtree_len(self.size) <= from || !self.reaches(window) {
            return None;
        }
        if self.code >= from {
            return Some(self.code);
        }
        let (size, [x, y]) = (self.size.checked_sub(1)?, self.corner);
        (0..4).find_map(|quadrant| {
            let code = self.code + 1 + quadrant * subtree_len(size);
            let corner = [x + ((quadrant & 1) << size), y + ((quadrant >> 1) << size)];
            Self { code, corner, size }.next_reaching(window, from)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Curve, Rect};

    #[test]
    fn numbers_cells_as_geomesa_does() {
        let piece = Rect::new(10.0, 10.0, 12.0, 12.0).unwrap();
        assert_eq!(Curve { resolution: 12 }.code(piece), 16_841_390);
    }
}
