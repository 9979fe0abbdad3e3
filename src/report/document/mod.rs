//! A report as content, apart from its form. HTML and PDF are made from the same one, so they say the same.

mod html;
mod pdf;
mod typesetting;

use crate::judge::Verdict;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour(pub u8, pub u8, pub u8);

impl Colour {
    pub const INK: Colour = Colour(0x1B, 0x1F, 0x24);
    pub const GREY: Colour = Colour(0x5B, 0x63, 0x6E);
    pub const RULE: Colour = Colour(0xD0, 0xD5, 0xDB);
    pub const PAPER: Colour = Colour(0xF1, 0xF3, 0xF5);
    pub const GREEN: Colour = Colour(0x14, 0x6C, 0x2E);
    pub const RED: Colour = Colour(0xB3, 0x1B, 0x1B);
    pub const AMBER: Colour = Colour(0x8F, 0x5A, 0x00);
    pub const BLUE: Colour = Colour(0x1F, 0x5F, 0xA8);
    pub const PALE_BLUE: Colour = Colour(0xA9, 0xC8, 0xEC);
    pub const PALE_AMBER: Colour = Colour(0xFB, 0xE3, 0xB0);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tone {
    #[default]
    Plain,
    Quiet,
    Strong,
    Good,
    Bad,
    Doubtful,
}

impl Tone {
    fn colour(self) -> Colour {
        match self {
            Tone::Plain | Tone::Strong => Colour::INK,
            Tone::Quiet => Colour::GREY,
            Tone::Good => Colour::GREEN,
            Tone::Bad => Colour::RED,
            Tone::Doubtful => Colour::AMBER,
        }
    }

    fn is_bold(self) -> bool {
        !matches!(self, Tone::Plain | Tone::Quiet)
    }
}

impl From<Verdict> for Tone {
    fn from(verdict: Verdict) -> Tone {
        match verdict {
            Verdict::Pass => Tone::Good,
            Verdict::Fail => Tone::Bad,
            Verdict::Info | Verdict::NotApplicable => Tone::Quiet,
            Verdict::Inconclusive | Verdict::Error | Verdict::Aborted => Tone::Doubtful,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Text {
    pub words: String,
    pub tone: Tone,
    /// The heading that it leads to, by its number among the anchored ones.
    pub link: Option<usize>,
}

/// Messages for the terminal mark names in that way. A report quotes them.
fn without_backticks(words: String) -> String {
    if words.contains('`') { words.replace('`', "\"") } else { words }
}

impl Text {
    pub fn toned(words: impl Into<String>, tone: Tone) -> Text {
        Text { words: without_backticks(words.into()), tone, link: None }
    }
}

impl<T: Into<String>> From<T> for Text {
    fn from(words: T) -> Text {
        Text::toned(words, Tone::Plain)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Align {
    Start,
    Middle,
    End,
}

/// In a drawing `DRAWING_WIDTH` wide, with y downwards.
#[derive(Clone, Debug)]
pub enum Shape {
    Line { points: Vec<(f32, f32)>, colour: Colour, width: f32, dashed: bool },
    Box { x: f32, y: f32, width: f32, height: f32, colour: Colour },
    Label { x: f32, y: f32, text: String, colour: Colour, align: Align },
}

pub const DRAWING_WIDTH: f32 = 720.0;
pub const LABEL_SIZE: f32 = 9.5;

#[derive(Clone, Debug)]
pub struct Drawing {
    pub description: String,
    pub height: f32,
    pub shapes: Vec<Shape>,
}

#[derive(Clone, Debug)]
pub enum Block {
    /// The first thing that the reader sees.
    Banner(Text),
    Heading(String),
    Subheading {
        text: String,
        anchor: Option<usize>,
    },
    Paragraph(Text),
    /// Each column has a name and a share of the width. Without any name there is no header row.
    Table {
        columns: Vec<(&'static str, f32)>,
        rows: Vec<Vec<Text>>,
    },
    Figure(Drawing),
}

pub struct Document {
    pub title: String,
    pub id: String,
    /// Said on every page, such as that the run was simulated.
    pub notices: Vec<String>,
    pub blocks: Vec<Block>,
}

impl Document {
    pub fn heading(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Heading(text.into()));
    }

    pub fn paragraph(&mut self, text: impl Into<Text>) {
        self.blocks.push(Block::Paragraph(text.into()));
    }

    pub fn table(&mut self, columns: &[(&'static str, f32)], rows: impl IntoIterator<Item = Vec<Text>>) {
        let rows: Vec<Vec<Text>> = rows.into_iter().collect();
        if !rows.is_empty() {
            self.blocks.push(Block::Table { columns: columns.to_vec(), rows });
        }
    }

    /// Names with their values. What is missing shows as missing.
    pub fn facts<'a>(&mut self, facts: impl IntoIterator<Item = (&'a str, Option<String>)>) {
        let row = |(name, value): (&str, Option<String>)| {
            vec![Text::toned(name, Tone::Quiet), value.map_or(Text::toned("missing", Tone::Doubtful), Text::from)]
        };
        self.table(&[("", 0.27), ("", 0.73)], facts.into_iter().map(row));
    }
}
