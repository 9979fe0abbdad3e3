//! Finds the message of each frame of a long log, without searching the database each time.

use super::{Database, Id, Message};

const PLACE_BITS: u32 = 12;

pub struct Lookup<'a> {
    database: &'a Database,
    /// The latest answer for each hash of an id. The size is fixed, however many ids a log has.
    answers: Vec<Option<(Id, Option<&'a Message>)>>,
}

impl<'a> Lookup<'a> {
    pub fn new(database: &'a Database) -> Lookup<'a> {
        Lookup { database, answers: vec![None; 1 << PLACE_BITS] }
    }

    /// As [`Database::message_for`].
    #[inline]
    pub fn message_for(&mut self, id: Id) -> Option<&'a Message> {
        const GOLDEN_RATIO: u32 = 0x9E37_79B9;
        let answer = &mut self.answers[(id.number.wrapping_mul(GOLDEN_RATIO) >> (u32::BITS - PLACE_BITS)) as usize];
        match *answer {
            Some((known, message)) if known == id => message,
            _ => answer.insert((id, self.database.message_for(id))).1,
        }
    }
}
