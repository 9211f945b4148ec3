//! The report as one page, with no script and nothing to fetch.

use super::{Report, Table, baseline, describe, escape, findings, tables, targets, units};
use crate::{
    results::{EngineResults, Measurement, Results},
    workload::Workload,
};

const STYLE: &str = include_str!("report.css");

const LEGEND: &str = "<p>Shorter is better. <span class=key></span> is the time through kv, \
    <span class='key bare'></span> the same engine called directly, and the figure after × is \
    their ratio. The black line spans the middle half of the rounds. Bold marks \
    the fastest engine that keeps its data, and any that tie with it.</p>\n";

impl Report<'_> {
    pub(crate) fn html(&self) -> String {
        let results = self.results;
        let mut page = format!(
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
             <meta name=viewport content='width=device-width, initial-scale=1'>\n\
             <title>kv: engines compared</title>\n<style>\n{STYLE}</style>\n\
             <h1>kv: engines compared</h1>\n<p class=faint>{}.<br>{}</p>\n",
            escape(&results.machine.to_string()),
            escape(&describe(&results.settings)),
        );
        page.extend(results.notes.iter().map(|it| format!("<p class=note>{}</p>\n", escape(it))));
        page += &tables::failures(results).html_section();

        let findings = findings::sentences(results);
        if !findings.is_empty() {
            let items: String = findings.iter().map(|it| format!("<li>{}\n", escape(it))).collect();
            page += &format!("<h2>In short</h2>\n<ul>\n{items}</ul>\n");
        }
        if let Some(svg) = self.ratios_svg() {
            page += &format!("<h2>What the layer costs</h2>\n<div class=wide>{svg}</div>\n");
        }
        page.extend(baseline::tables(self).iter().map(Table::html_section));
        let charts: String = results.workloads().iter().map(|&it| chart(results, it)).collect();
        page += &format!("<h2>Workloads</h2>\n{LEGEND}<div class=charts>\n{charts}</div>\n");

        let tables = [
            tables::footprint(results),
            targets::table(self),
            tables::conformance(results),
            tables::skips(results),
            tables::relaxed(results),
        ];
        page.extend(tables.iter().map(Table::html_section));
        page + "</html>\n"
    }
}

fn chart(results: &Results, workload: Workload) -> String {
    let measured: Vec<_> =
        results.engines.iter().filter_map(|engine| Some((engine, engine.get(workload)?))).collect();
    let sides = measured.iter().flat_map(|(_, it)| it.bare.iter().chain([&it.layer]));
    let longest = sides.map(|figures| figures.time().median).fold(0.0, f64::max) * 1.05;
    let winners = findings::winners(results, workload);
    let row = |&(engine, it): &(&EngineResults, _)| {
        bars(engine.title(), it, longest, winners.contains(&engine.title()))
    };
    let details = tables::details(results, workload);
    format!(
        "<section>\n<h3>{} <span class=faint>time per {}</span></h3>\n<p class=faint>{}</p>\n\
         <div class=bars>\n{}</div>\n\
         <details><summary>Latency of one call, and memory</summary>{}</details>\n</section>\n",
        escape(&details.title),
        workload.unit(),
        escape(&workload.description()),
        measured.iter().map(row).collect::<String>(),
        details.html(),
    )
}

fn bars(title: &str, measurement: &Measurement, longest: f64, is_best: bool) -> String {
    let share = |nanos: f64| (nanos / longest * 100.0).min(100.0);
    let time = measurement.layer.time();
    let bare = measurement
        .bare
        .as_ref()
        .map(|bare| format!("<i class=bare style='width:{:.1}%'></i>", share(bare.time().median)));
    let class = if is_best { " class=best" } else { "" };
    format!(
        "<span{class}>{}</span><div><i style='width:{:.1}%'></i>{}\
         <u style='left:{:.1}%;width:{:.1}%'></u></div>\
         <span{class}>{}</span><span class=faint>{}</span>\n",
        escape(title),
        share(time.median),
        bare.unwrap_or_default(),
        share(time.low),
        share(time.high) - share(time.low),
        units::time(time.median),
        measurement.ratio().map(|it| format!("×{:.2}", it.median)).unwrap_or_default(),
    )
}
