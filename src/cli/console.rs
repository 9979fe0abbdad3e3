//! `rig console`.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use crossterm::event::{self, Event, KeyCode, KeyModifiers};
use crossterm::terminal::{
    self, Clear, ClearType, DisableLineWrap, EnableLineWrap, EnterAlternateScreen, LeaveAlternateScreen,
};
use crossterm::{cursor, execute, queue, style::Print};

use super::bench::{RigFile, live_setup, tell_unconfirmed};
use super::outcome::{Exit, Stop, say};
use crate::bench::{Interrupt, LiveBench};
use crate::engine::{Bench, Record};
use crate::plan::sequence::{Action, Case};
use crate::recording::Entry;
use crate::report::panel::Panel;
use crate::units::Time;

/// A console that was forgotten does not leave a fault on for ever.
const LONGEST_SESSION: Time = Time::millis(8 * 3_600_000);

/// Gives the terminal back however the console ends.
struct Screen;

impl Screen {
    fn take() -> io::Result<Screen> {
        terminal::enable_raw_mode()?;
        let screen = Screen;
        execute!(io::stdout(), EnterAlternateScreen, DisableLineWrap, cursor::Hide).map(|()| screen)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        let _ = execute!(io::stdout(), cursor::Show, EnableLineWrap, LeaveAlternateScreen);
        let _ = terminal::disable_raw_mode();
    }
}

struct Console<'a> {
    panel: Panel<'a>,
    actions: Sender<Action>,
    interrupt: Interrupt,
    began: Instant,
    has_quit: bool,
}

impl Record for Console<'_> {
    fn append(&mut self, entry: &Entry) -> io::Result<()> {
        self.panel.observe(entry);
        Ok(())
    }

    /// An error ends the session, and so leads to the safe state.
    fn flush(&mut self) -> io::Result<()> {
        let now = self.began.elapsed().into();
        while self.interrupt.signal().is_none() && event::poll(Duration::ZERO)? {
            let Event::Key(key) = event::read()? else { continue };
            match key.code {
                KeyCode::Char(letter) if letter != 'q' && !key.modifiers.contains(KeyModifiers::CONTROL) => {
                    self.panel.press(letter, now).into_iter().for_each(|action| drop(self.actions.send(action)));
                }
                KeyCode::Char('q' | 'c' | 'd' | 'z') | KeyCode::Esc => {
                    self.has_quit = true;
                    self.interrupt.raise(libc::SIGINT);
                }
                KeyCode::Up => self.panel.choose(-1),
                KeyCode::Down => self.panel.choose(1),
                _ => {}
            }
        }
        let (mut screen, height) =
            (Vec::new(), terminal::size().ok().map(|(_, rows)| rows).filter(|rows| *rows > 0).unwrap_or(24));
        for (line, row) in self.panel.draw(now, height.into()).iter().zip(0..height) {
            queue!(screen, cursor::MoveTo(0, row), Print(line), Clear(ClearType::UntilNewLine))?;
        }
        io::stdout().write_all(&screen).and_then(|()| io::stdout().flush())
    }
}

pub fn console(RigFile { rig }: &RigFile) -> Result<Exit, Stop> {
    let setup = live_setup(rig)?;
    if !io::stdin().is_terminal() || !io::stdout().is_terminal() {
        return Err(Stop::refused("the console needs a terminal", ""));
    }
    let interrupt = Interrupt::install().map_err(Stop::bench)?;
    let case = Case::of_actions("console", &setup, vec![(Action::Wait(LONGEST_SESSION), String::new(), None)]);
    let mut bench = LiveBench::open(&setup, interrupt.clone()).map_err(Stop::bench)?;
    let ((actions, by_hand), screen) = (mpsc::channel(), Screen::take().map_err(Stop::bench)?);
    let mut console =
        Console { panel: Panel::new(&setup, &case), actions, interrupt, began: Instant::now(), has_quit: false };
    bench.by_hand = Some(by_hand);
    bench.run(&case, &mut console);
    drop(screen);
    let observer = &console.panel.observer;
    let unconfirmed = observer.unconfirmed.clone().unwrap_or_else(|| vec!["all relays".to_owned()]);
    tell_unconfirmed(&unconfirmed);
    if let Some((_, trouble)) = observer.troubles.iter().find(|(_, trouble)| trouble.lasting) {
        return Err(Stop::bench(format!("{}: {}", trouble.device, trouble.cause)));
    } else if !unconfirmed.is_empty() {
        return Ok(Exit::BenchError);
    }
    let is_confirmed = setup.boards.iter().all(|board| board.reads_back());
    say(if is_confirmed { "The bench is safe.\n" } else { "The safe state was commanded, not confirmed.\n" });
    Ok(console.interrupt.signal().filter(|_| !console.has_quit).map_or(Exit::Success, Exit::Signal))
}
