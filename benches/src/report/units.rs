//! Numbers as people read them.

/// Three significant digits, in the largest unit that leaves at least one.
fn scaled(mut value: f64, step: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value.abs() >= step - 0.5 && unit + 1 < units.len() {
        value /= step;
        unit += 1;
    }
    let decimals = match value.abs() {
        0.0 | 99.95.. => 0,
        9.995.. => 1,
        _ => 2,
    };
    format!("{value:.decimals$} {}", units[unit])
}

pub(crate) fn time(nanos: f64) -> String {
    scaled(nanos, 1000.0, &["ns", "µs", "ms", "s"])
}

pub(crate) fn duration(duration: std::time::Duration) -> String {
    time(duration.as_nanos() as f64)
}

pub(crate) fn bytes(bytes: f64) -> String {
    scaled(bytes, 1024.0, &["B", "KiB", "MiB", "GiB", "TiB"])
}

pub(crate) fn count(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", self::count(count / 1000), count % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits() {
        let times = [7.123, 999.4, 999.6, 12_340.0, 4e12].map(time);
        assert_eq!(times, ["7.12 ns", "999 ns", "1.00 µs", "12.3 µs", "4000 s"]);
        assert_eq!([bytes(0.0), bytes(-3_145_728.0)], ["0 B", "-3.00 MiB"]);
        assert_eq!([count(999), count(10_002_030)], ["999", "10,002,030"]);
    }
}
