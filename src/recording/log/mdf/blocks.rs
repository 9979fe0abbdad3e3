//! Reads the blocks that describe a file, within limits that no loop of links or false size can pass.

use std::collections::HashSet;
use std::io;

use super::source::{BLOCK_HEADER, Header, Source, number};
use crate::recording::log::invalid;

/// Of all blocks but those of records. A block counts each time that it is read.
const LARGEST_DESCRIPTION: u64 = 128 << 20;
const LARGEST_BLOCK: u64 = 4 << 20;
const LONGEST_TEXT: u64 = 4096;

pub struct Block {
    pub header: Header,
    /// The links, and then the data.
    body: Vec<u8>,
}

impl Block {
    pub fn link(&self, index: usize) -> u64 {
        if (index as u64) < self.header.links { number::<8>(&self.body, 8 * index) } else { 0 }
    }

    pub fn data(&self) -> &[u8] {
        &self.body[8 * self.header.links as usize..]
    }

    pub fn number<const N: usize>(&self, at: usize) -> u64 {
        number::<N>(self.data(), at)
    }
}

pub struct Blocks<'a> {
    pub source: &'a Source,
    spent: u64,
    chained: HashSet<u64>,
}

impl<'a> Blocks<'a> {
    pub fn new(source: &'a Source) -> Blocks<'a> {
        Blocks { source, spent: 0, chained: HashSet::new() }
    }

    pub fn spend(&mut self, bytes: u64) -> io::Result<()> {
        self.spent += bytes;
        if self.spent > LARGEST_DESCRIPTION {
            let limit = LARGEST_DESCRIPTION >> 20;
            return Err(invalid(format!("the description of its channels is larger than the limit of {limit} MiB")));
        }
        Ok(())
    }

    /// A block of this kind, with at least `least` bytes of data.
    pub fn read(&mut self, at: u64, kind: &[u8; 2], least: usize) -> io::Result<Block> {
        let header = self.source.header(at)?;
        if header.kind != *kind {
            return Err(header.fault(&format!("is where a {} block should be", kind.escape_ascii())));
        } else if header.length > LARGEST_BLOCK {
            return Err(header.fault(&format!("is larger than the limit of {} MiB", LARGEST_BLOCK >> 20)));
        } else if header.end() - header.data_start() < least as u64 {
            return Err(header.fault("is too short"));
        }
        self.spend(header.length)?;
        let mut body = vec![0; (header.length - BLOCK_HEADER) as usize];
        self.source.read(at + BLOCK_HEADER, &mut body)?;
        Ok(Block { header, body })
    }

    /// Takes a block of a chain, and moves `next` on to the one after it. No block may be met twice.
    pub fn follow(&mut self, next: &mut u64, kind: &[u8; 2], least: usize) -> io::Result<Option<Block>> {
        if *next == 0 {
            return Ok(None);
        }
        let block = self.read(*next, kind, least)?;
        if !self.chained.insert(*next) {
            return Err(block.header.fault("is linked twice, as in a loop"));
        }
        *next = block.link(0);
        Ok(Some(block))
    }

    /// The text of a TX block, or of the `TX` element of an MD block. No link gives no text.
    pub fn text(&mut self, at: u64) -> io::Result<String> {
        if at == 0 {
            return Ok(String::new());
        }
        let header = self.source.header(at)?;
        if !matches!(&header.kind, b"TX" | b"MD") {
            return Err(header.fault("is where a text should be"));
        }
        let mut bytes = vec![0; (header.end() - header.data_start()).min(LONGEST_TEXT) as usize];
        self.spend(BLOCK_HEADER + bytes.len() as u64)?;
        self.source.read(header.data_start(), &mut bytes)?;
        let text = String::from_utf8_lossy(bytes.split(|byte| *byte == 0).next().unwrap_or_default());
        Ok(if header.kind == *b"MD" { text_element(&text) } else { text.trim().to_owned() })
    }
}

fn text_element(xml: &str) -> String {
    const ENTITIES: [(&str, &str); 5] =
        [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&amp;", "&")];
    let inner = xml.split_once("<TX>").and_then(|(_, rest)| rest.split_once("</TX>")).unwrap_or_default().0;
    ENTITIES.iter().fold(inner.trim().to_owned(), |text, (entity, sign)| text.replace(entity, sign))
}
