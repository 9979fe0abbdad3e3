//! Decides how a message of more than 8 bytes travels on a J1939 bus: in packets, or as one CAN FD frame.

use crate::can::{Database, FrameKind, j1939};

/// A length alone does not make a J1939 message CAN FD: one such frame would upset every classic node of the bus.
pub(super) fn choose_by_database(database: &mut Database) {
    if !database.j1939 {
        return;
    }
    for message in database.messages.iter_mut().filter(|message| message.id.extended) {
        if !(9..=j1939::LARGEST).contains(&message.length) {
            continue;
        }
        // Whatever the database says, packets are the only way for a length that no frame has.
        let fits_a_frame = message.blank(0).is_some();
        if !fits_a_frame {
            message.flaw.clone_from(&message.signal_flaw);
        }
        if !fits_a_frame || !message.hints.is_stated_fd {
            message.kind = FrameKind::Classic;
        }
    }
}
