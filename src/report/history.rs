//! The page of `rig history`.

use std::ops::Range;

use super::document::{Align, Block, Colour, DRAWING_WIDTH, Document, Drawing, Shape, Text, Tone};
use super::particulars::verdict;
use crate::evidence::history::{ByBuild, History, flips, measurements, shrinkings, spells, worst};
use crate::judge::{CaseResult, CheckResult, Verdict};
use crate::plan::CaseId;
use crate::plan::setup::Realism;
use crate::units::trimmed;

pub const TITLE: &str = "History of firmware builds";
/// The diagrams have room for the latest so many builds.
const MOST_DRAWN: usize = 30;
const LEFT: f32 = 300.0;
const ROW: f32 = 14.0;
const PLOT: f32 = 44.0;

/// A diagram with a column for each build.
struct Columns {
    builds: Range<usize>,
    shapes: Vec<Shape>,
}

fn colour(verdict: Verdict) -> Colour {
    match verdict {
        Verdict::Pass => Colour::GREEN,
        Verdict::Fail => Colour::RED,
        Verdict::Inconclusive => Colour::AMBER,
        _ => Colour::GREY,
    }
}

impl Columns {
    /// With the builds' numbers along the top.
    fn new(count: usize) -> Columns {
        let mut columns = Columns { builds: count.saturating_sub(MOST_DRAWN)..count, shapes: Vec::new() };
        columns.builds.clone().for_each(|build| {
            columns.label(columns.x(build), 10.0, (build + 1).to_string(), Colour::GREY, Align::Middle)
        });
        columns
    }

    fn width(&self) -> f32 {
        ((DRAWING_WIDTH - LEFT) / self.builds.len().max(1) as f32).min(70.0)
    }

    fn x(&self, build: usize) -> f32 {
        LEFT + ((build - self.builds.start) as f32 + 0.5) * self.width()
    }

    fn label(&mut self, x: f32, y: f32, text: String, colour: Colour, align: Align) {
        self.shapes.push(Shape::Label { x, y, text, colour, align });
    }

    fn figure(self, description: String, height: f32) -> Block {
        Block::Figure(Drawing { description, height, shapes: self.shapes })
    }
}

fn verdict_grid<'a>(cases: impl Iterator<Item = (&'a CaseId, &'a ByBuild<'a, CaseResult>)>, count: usize) -> Block {
    let (mut columns, mut y) = (Columns::new(count), ROW);
    for (id, case) in cases {
        columns.label(0.0, y + 9.5, id.as_str().chars().take(58).collect(), Colour::INK, Align::Start);
        for (build, verdict) in columns.builds.clone().filter_map(|build| Some((build, worst(&case[build])?))) {
            let (x, width) = (columns.x(build), columns.width() - 1.0);
            columns.shapes.push(Shape::Box {
                x: x - width / 2.0,
                y,
                width,
                height: ROW - 1.0,
                colour: colour(verdict),
            });
            let word = if flips(&case[build]) {
                "~ flips"
            } else if verdict < Verdict::Pass {
                "-"
            } else {
                verdict.name()
            };
            columns.label(
                x,
                y + 9.5,
                word[..if width > 62.0 { word.len() } else { 1 }].to_owned(),
                Colour::PAPER,
                Align::Middle,
            );
        }
        y += ROW;
    }
    columns.figure("Verdicts by build".to_owned(), y)
}

/// Each run's measuring interval as a bar, and its limits as dashes.
fn plot(id: &str, check: &ByBuild<'_, CheckResult>) -> Option<Block> {
    let (mut columns, latest) = (Columns::new(check.len()), check.iter().flatten().next_back()?);
    let unit = &latest.measured.as_ref()?.unit;
    let drawn = columns.builds.clone().flat_map(|build| check[build].iter().map(move |result| (build, result)));
    let drawn: Vec<_> = drawn
        .filter_map(|(build, result)| {
            Some((
                build,
                result.verdict,
                result.measured.as_ref().filter(|own| own.unit == *unit)?,
                result.limit.as_ref()?,
            ))
        })
        .collect();
    let values =
        drawn.iter().flat_map(|(_, _, measured, limit)| [measured.low, measured.high, limit.low, limit.high]).flatten();
    let (low, high) = values.fold((0.0_f64, 0.0_f64), |(low, high), value| (low.min(value), high.max(value)));
    let y = |value: f64| ROW + 4.0 + PLOT * ((high - value) / (high - low).max(1e-9)) as f32;
    let latest_text = format!("latest {}, limit {}", latest.observed, latest.limit.as_ref()?.text);
    for (line, (text, colour)) in [
        (id, Colour::INK),
        (&latest.title, Colour::INK),
        (latest.clause.as_str(), Colour::GREY),
        (&latest_text, Colour::GREY),
    ]
    .into_iter()
    .enumerate()
    {
        columns.label(0.0, 22.0 + 12.0 * line as f32, text.chars().take(50).collect(), colour, Align::Start);
    }
    let right = LEFT + columns.width() * columns.builds.len() as f32;
    for value in [low, high] {
        columns.shapes.push(Shape::Line {
            points: vec![(LEFT, y(value)), (right, y(value))],
            colour: Colour::RULE,
            width: 0.7,
            dashed: false,
        });
        columns.label(LEFT - 4.0, y(value) + 3.0, format!("{} {unit}", trimmed(value, 1)), Colour::GREY, Align::End);
    }
    for (build, verdict, measured, limit) in drawn {
        let (x, half) = (columns.x(build), columns.width() / 2.0);
        for bound in limit.low.into_iter().chain(limit.high) {
            columns.shapes.push(Shape::Line {
                points: vec![(x - half, y(bound)), (x + half, y(bound))],
                colour: Colour::RED,
                width: 1.0,
                dashed: true,
            });
        }
        let (top, bottom) = (y(measured.high.unwrap_or(high)), y(measured.low.unwrap_or(low)));
        columns.shapes.push(Shape::Box {
            x: x - 4.0,
            y: top - 1.5,
            width: 8.0,
            height: bottom - top + 3.0,
            colour: colour(verdict),
        });
    }
    Some(columns.figure(format!("{id}: {} by build", latest.title), ROW + PLOT + 14.0))
}

/// Adds an ECU's part of the page, and gives its news in a line.
fn add(document: &mut Document, history: &History) -> String {
    let (cases, name) = (history.cases(), |build: usize| history.builds[build].name.clone());
    let mut spells: Vec<_> =
        cases.iter().flat_map(|(id, case)| spells(case).into_iter().map(move |spell| (id, spell))).collect();
    spells.sort_by_key(|(_, spell)| (spell.fixed.is_some(), spell.first_bad));
    let flipping = cases.iter().flat_map(|(id, case)| {
        case.iter().enumerate().filter(|(_, results)| flips(results)).map(move |(build, results)| (id, build, results))
    });
    let flipping: Vec<_> = flipping.collect();
    let mut series: Vec<_> = cases
        .iter()
        .flat_map(|(id, case)| measurements(case).into_iter().map(move |check| (id, shrinkings(&check), check)))
        .collect();
    series.sort_by_key(|(_, shrunk, check)| {
        (check.iter().flatten().all(|result| result.verdict == Verdict::Pass), shrunk.is_empty())
    });

    let open: Vec<_> = spells.iter().filter(|(_, spell)| spell.fixed.is_none()).collect();
    let failing = open.first().map_or("No case is failing".to_owned(), |(_, spell)| {
        format!("Cases failing: {}. First bad build: {}", open.len(), name(spell.first_bad))
    });
    let shrunk: usize = series.iter().map(|(_, shrunk, _)| shrunk.len()).sum();
    let news =
        format!("{failing}. Margins that shrank: {shrunk}. Flips with no change of firmware: {}.", flipping.len());
    let ecu = history.ecu.1.warning().map_or(history.ecu.0.clone(), |warning| format!("{} ({warning})", history.ecu.0));
    document.heading(&ecu);
    document.blocks.push(Block::Banner(Text::toned(&news, if open.is_empty() { Tone::Strong } else { Tone::Bad })));
    let section = |document: &mut Document, text: &str| {
        document.blocks.push(Block::Subheading { text: text.to_owned(), anchor: None })
    };

    let rows = spells.iter().map(|(id, spell)| {
        let fixed = spell.fixed.map_or(Text::toned("still failing", Tone::Bad), |build| name(build).into());
        vec![
            id.as_str().into(),
            spell.last_good.map_or("none".to_owned(), name).into(),
            Text::toned(name(spell.first_bad), Tone::Strong),
            fixed,
        ]
    });
    document.table(&[("Failure", 0.4), ("Last good build", 0.2), ("First bad build", 0.2), ("Fixed in", 0.2)], rows);
    let rows = series.iter().flat_map(|(id, shrunk, check)| {
        shrunk.iter().map(move |(before, build)| {
            let (old, new) = (check[*before][0], check[*build][0]);
            let limit = new.limit.as_ref().map(|limit| limit.text.clone()).unwrap_or_default();
            vec![
                format!("{id}: {}", new.title).into(),
                name(*build).into(),
                format!("{}, after {}", new.observed, old.observed).into(),
                limit.into(),
            ]
        })
    });
    document.table(&[("Margin that shrank", 0.4), ("Build", 0.2), ("Measured", 0.28), ("Limit", 0.12)], rows);
    let rows = flipping.iter().map(|(id, build, results)| {
        let runs = &history.builds[*build].runs;
        let note = if runs.iter().all(|run| {
            (run.header.hashes(), &run.header.request.parameters)
                == (runs[0].header.hashes(), &runs[0].header.request.parameters)
        }) {
            ""
        } else {
            "; the runs' inputs differ"
        };
        vec![id.as_str().into(), name(*build).into(), (super::tally(results.iter().copied()) + note).into()]
    });
    document.table(&[("Flips with no change of firmware", 0.4), ("Build", 0.2), ("Verdicts", 0.4)], rows);

    section(document, "Builds");
    let rows = history.builds.iter().zip(1..).map(|(build, number): (_, usize)| {
        let (first, cases) = (&build.runs[0].header.started, build.runs.iter().flat_map(|run| &run.cases));
        let worst = verdict(Verdict::of_all(build.runs.iter().map(|run| run.verdict)));
        vec![
            number.to_string().into(),
            (&build.name).into(),
            first.into(),
            build.runs.len().to_string().into(),
            super::tally(cases).into(),
            worst,
        ]
    });
    document.table(
        &[("No", 0.05), ("Build", 0.25), ("First run", 0.21), ("Runs", 0.07), ("Cases", 0.3), ("Verdict", 0.12)],
        rows,
    );
    section(document, "Verdicts");
    document.blocks.push(verdict_grid(cases.iter(), history.builds.len()));
    section(document, "Measurements against their limits");
    document
        .paragraph(Text::toned("Each bar is the measuring interval of one run. The limits are dashed.", Tone::Quiet));
    document.blocks.extend(series.iter().filter_map(|(id, _, check)| plot(id.as_str(), check)));
    format!("{ecu}, {} builds. {news}", history.builds.len())
}

/// The page, and a line for each ECU. `skipped` says which runs could not be read.
pub fn compose(histories: &[History], skipped: &[String], id: String) -> (Document, Vec<String>) {
    let notices = [(Realism::Simulated, "SIMULATED BENCH"), (Realism::VirtualEcu, "Results of a virtual ECU")];
    let applies = |realism: Realism| histories.iter().any(|history| history.ecu.1 == realism);
    let notices = notices.iter().filter(|(realism, _)| applies(*realism)).map(|(_, text)| text.to_string()).collect();
    let mut document = Document { title: TITLE.to_owned(), id, notices, blocks: Vec::new() };
    skipped.iter().for_each(|cause| document.paragraph(Text::toned(format!("Left out: {cause}"), Tone::Doubtful)));
    let news = histories.iter().map(|history| add(&mut document, history)).collect();
    (document, news)
}
