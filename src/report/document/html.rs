//! One self-contained file, with no script and nothing to fetch.

use std::fmt::{self, Display, Formatter, Write};

use super::{Align, Block, Colour, DRAWING_WIDTH, Document, Drawing, LABEL_SIZE, Shape, Text, Tone};
use crate::report::plain;

const STYLE: &str = "
body{font:15px/1.45 system-ui,'DejaVu Sans',sans-serif;color:#1b1f24;background:#fff;margin:0}
main{max-width:62rem;margin:0 auto;padding:0 1rem 3rem}
header{position:sticky;top:0;background:#fff;border-bottom:1px solid #d0d5db;padding:.35rem 1rem;font-size:13px;color:#5b636e;display:flex;flex-wrap:wrap;gap:0 1.2rem}
header b{color:#8f5a00}
h1{font-size:1.5rem;margin:1.2rem 0 .6rem}
h2{font-size:1.2rem;margin:2rem 0 .5rem;border-bottom:1px solid #d0d5db}
h3{font-size:1rem;margin:1.8rem 0 .3rem;scroll-margin-top:3.5rem}
p{margin:.5rem 0}
h1,h3,p,td{overflow-wrap:anywhere}
.banner{font-size:1.25rem;padding:.6rem .9rem;background:#f1f3f5;border-left:6px solid currentColor}
.scroll{overflow-x:auto}
table{border-collapse:collapse;width:100%;min-width:36rem;table-layout:fixed;margin:.5rem 0;font-size:13.5px}
th,td{text-align:left;vertical-align:top;padding:.22rem .4rem;border-bottom:1px solid #d0d5db}
th{background:#f1f3f5}
a{color:#1f5fa8}
svg{width:100%;min-width:36rem;height:auto;break-inside:avoid}
polyline{fill:none;stroke-linejoin:round}
.quiet{color:#5b636e}.strong,.good,.bad,.doubtful{font-weight:600}.good{color:#146c2e}.bad{color:#b31b1b}.doubtful{color:#8f5a00}
@media print{header{position:static}}
";

struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        plain(self.0).chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            other => f.write_char(other),
        })
    }
}

impl Display for Colour {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "#{:02x}{:02x}{:02x}", self.0, self.1, self.2)
    }
}

fn element(f: &mut Formatter<'_>, tag: &str, class: &str, text: &Text) -> fmt::Result {
    match (class, text.tone) {
        ("", Tone::Plain) => write!(f, "<{tag}>")?,
        (class, tone) => write!(f, "<{tag} class=\"{class}{}\">", format!("{tone:?}").to_lowercase())?,
    }
    match text.link {
        Some(anchor) => write!(f, "<a href=\"#case-{anchor}\">{}</a></{tag}>", Escaped(&text.words)),
        None => write!(f, "{}</{tag}>", Escaped(&text.words)),
    }
}

/// Tenths are fine enough, and keep the file small.
fn short(value: f32) -> f32 {
    (value * 10.0).round() / 10.0
}

fn figure(f: &mut Formatter<'_>, drawing: &Drawing) -> fmt::Result {
    let (label, height) = (Escaped(&drawing.description), drawing.height);
    writeln!(
        f,
        "<div class=\"scroll\"><svg viewBox=\"0 0 {DRAWING_WIDTH} {height}\" role=\"img\" aria-label=\"{label}\" font-size=\"{LABEL_SIZE}\">"
    )?;
    for shape in &drawing.shapes {
        match shape {
            Shape::Line { points, colour, width, dashed } => {
                write!(
                    f,
                    "<polyline stroke=\"{colour}\" stroke-width=\"{width}\"{} points=\"",
                    if *dashed { " stroke-dasharray=\"4 3\"" } else { "" }
                )?;
                points.iter().try_for_each(|(x, y)| write!(f, "{},{} ", short(*x), short(*y)))?;
                f.write_str("\"/>")?;
            }
            Shape::Box { x, y, width, height, colour } => {
                let [x, y, width, height] = [*x, *y, *width, *height].map(short);
                write!(f, "<rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" fill=\"{colour}\"/>")?;
            }
            Shape::Label { x, y, text, colour, align } => {
                let anchor = match align {
                    Align::Start => "start",
                    Align::Middle => "middle",
                    Align::End => "end",
                };
                write!(
                    f,
                    "<text x=\"{}\" y=\"{}\" fill=\"{colour}\" text-anchor=\"{anchor}\">{}</text>",
                    short(*x),
                    short(*y),
                    Escaped(text)
                )?;
            }
        }
    }
    f.write_str("</svg></div>")
}

fn table(f: &mut Formatter<'_>, columns: &[(&str, f32)], rows: &[Vec<Text>]) -> fmt::Result {
    f.write_str("<div class=\"scroll\"><table><colgroup>")?;
    columns.iter().try_for_each(|(_, share)| write!(f, "<col style=\"width:{}%\">", short(share * 100.0)))?;
    f.write_str("</colgroup>")?;
    if columns.iter().any(|(name, _)| !name.is_empty()) {
        f.write_str("<thead><tr>")?;
        columns.iter().try_for_each(|(name, _)| write!(f, "<th>{name}</th>"))?;
        f.write_str("</tr></thead>")?;
    }
    for row in rows {
        f.write_str("\n<tr>")?;
        row.iter().try_for_each(|cell| element(f, "td", "", cell))?;
        f.write_str("</tr>")?;
    }
    f.write_str("</table></div>")
}

fn page(f: &mut Formatter<'_>, document: &Document) -> fmt::Result {
    let (title, id) = (Escaped(&document.title), Escaped(&document.id));
    writeln!(
        f,
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">"
    )?;
    writeln!(
        f,
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    )?;
    write!(
        f,
        "<link rel=\"icon\" href=\"data:,\"><title>{title}</title><style>{STYLE}</style></head>\n<body><header><span>{id}</span>"
    )?;
    document.notices.iter().try_for_each(|notice| write!(f, "<b>{}</b>", Escaped(notice)))?;
    writeln!(f, "</header><main><h1>{title}</h1>")?;
    for block in &document.blocks {
        match block {
            Block::Banner(text) => element(f, "p", "banner ", text)?,
            Block::Heading(text) => write!(f, "<h2>{}</h2>", Escaped(text))?,
            Block::Subheading { text, anchor: Some(anchor) } => {
                write!(f, "<h3 id=\"case-{anchor}\">{}</h3>", Escaped(text))?
            }
            Block::Subheading { text, anchor: None } => write!(f, "<h3>{}</h3>", Escaped(text))?,
            Block::Paragraph(text) => element(f, "p", "", text)?,
            Block::Table { columns, rows } => table(f, columns, rows)?,
            Block::Figure(drawing) => figure(f, drawing)?,
        }
        f.write_char('\n')?;
    }
    f.write_str("</main></body></html>\n")
}

impl Document {
    pub fn html(&self) -> String {
        fmt::from_fn(|f| page(f, self)).to_string()
    }
}
