//! The headline ratios as one small chart, which needs no style sheet and suits a README.

use super::{Report, escape};
use crate::{results::EngineResults, workload::Workload};

const LABELS: f64 = 150.0;
const PANEL: f64 = 180.0;
const TOP: f64 = 80.0;
const ROW: f64 = 22.0;
/// The length of a ratio of 1, and the ratio at which a bar is cut off.
const UNIT: f64 = 85.0;
const LONGEST: f64 = 1.6;

const FASTER: &str = "#2a78c2";
const LEVEL: &str = "#8c98a5";
const SLOWER: &str = "#d9822b";
const TITLE: &str = "Time through kv over time on the bare engine";

fn text(x: f64, y: f64, attributes: &str, text: &str) -> String {
    format!("<text x=\"{x:.0}\" y=\"{y:.0}\" {attributes}>{}</text>\n", escape(text))
}

fn weight(is_bold: bool) -> &'static str {
    if is_bold { "font-weight=\"bold\"" } else { "" }
}

impl Report<'_> {
    /// `None` unless some engine has a ratio for every headline workload.
    pub(crate) fn ratios_svg(&self) -> Option<String> {
        let engines = self.results.engines_that(|it| it.mean_ratio().is_some());
        if engines.is_empty() {
            return None;
        }
        let names = Workload::HEADLINE.map(|it| self.results.name_of(it));
        let names = names.iter().map(String::as_str).chain(["geometric mean"]);
        let width = LABELS + PANEL * engines.len().max(2) as f64 + 10.0;
        let height = TOP + ROW * 8.0 + 12.0;

        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" \
             width=\"{width}\" role=\"img\" font-family=\"system-ui, sans-serif\" \
             font-size=\"13\" fill=\"#1f2328\">\n<title>{TITLE}</title>\n\
             <rect width=\"100%\" height=\"100%\" rx=\"6\" fill=\"#fff\"/>\n"
        );
        svg += &text(12.0, 24.0, "font-size=\"15\" font-weight=\"bold\"", TITLE);
        svg += &text(
            12.0,
            43.0,
            "fill=\"#59636e\"",
            "Shorter is better. The line is the bare engine; grey is within 5%.",
        );
        for (row, name) in names.enumerate() {
            let attributes = format!("text-anchor=\"end\" {}", weight(row == 7));
            svg += &text(LABELS - 8.0, TOP + ROW * row as f64 + 15.0, &attributes, name);
        }
        for (column, engine) in engines.iter().enumerate() {
            svg += &panel(engine, LABELS + PANEL * column as f64);
        }
        Some(svg + "</svg>\n")
    }
}

fn panel(engine: &EngineResults, left: f64) -> String {
    let mut svg = text(left, TOP - 8.0, weight(true), engine.title());
    let ratios = Workload::HEADLINE.iter().map(|&it| engine.ratio(it)).chain([engine.mean_ratio()]);
    for (row, ratio) in ratios.flatten().enumerate() {
        let (top, length) = (TOP + ROW * row as f64, UNIT * ratio.min(LONGEST));
        let colour = match ratio {
            ..0.95 => FASTER,
            ..=1.05 => LEVEL,
            _ => SLOWER,
        };
        svg += &format!(
            "<rect x=\"{left}\" y=\"{}\" width=\"{length:.1}\" height=\"14\" fill=\"{colour}\"/>\n",
            top + 3.0
        );
        let x = left + length.max(UNIT) + 6.0;
        svg += &text(x, top + 15.0, weight(row == 7), &format!("{ratio:.2}"));
    }
    svg + &format!("<path d=\"M{} {TOP}v{}\" stroke=\"#1f2328\"/>\n", left + UNIT, ROW * 8.0)
}
