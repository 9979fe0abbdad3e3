//! SCPI's spelling: long and short keywords, optional ones, and several commands in one line.

/// The short form is in upper case.
const KEYWORDS: &str = "ALL AMPLitude APPLy BEEPer CLEAR CONDition CURRent DC ERRor IMMediate INSTrument ISUMmary LEVel \
    LOCal MEASure MODE NEXT NSELect OCP OUTPut OVP QUEStionable REMote RWLock SELect SOURce STATe STATus SYSTem TRACk \
    VALue VOLTage";

#[derive(Debug, PartialEq)]
pub struct Command {
    /// Short forms, without the keywords that may be left out, as in `MEAS:VOLT?`.
    pub header: String,
    /// The number at the end of a keyword, as in `SOUR2`.
    pub suffix: Option<usize>,
    pub arguments: Vec<String>,
}

fn short_form(word: &str) -> Option<&'static str> {
    let forms = KEYWORDS.split_whitespace().map(|long| (long, long.trim_end_matches(char::is_lowercase)));
    forms.filter(|(long, short)| word == *short || word.eq_ignore_ascii_case(long)).map(|(_, short)| short).next()
}

fn command_of(path: &str, arguments: &str) -> Command {
    let (mut words, mut suffix) = (Vec::new(), None);
    for word in path.trim_end_matches('?').split(':') {
        let letters = word.trim_end_matches(|letter: char| letter.is_ascii_digit());
        suffix = suffix.or(word[letters.len()..].parse().ok());
        let short = if word.starts_with('*') { word } else { short_form(letters).unwrap_or("UNKNOWN") };
        let is_optional = if words.is_empty() {
            short == "SOUR"
        } else {
            matches!(short, "LEV" | "IMM" | "AMPL" | "STAT" | "DC" | "SEL" | "NEXT")
        };
        words.extend((!is_optional).then_some(short));
    }
    let arguments = arguments.split(',').map(str::trim).filter(|argument| !argument.is_empty());
    let header = words.join(":") + if path.ends_with('?') { "?" } else { "" };
    Command { header, suffix, arguments: arguments.map(str::to_owned).collect() }
}

/// After a semicolon, a command without a leading colon continues in the subsystem of the one before.
pub fn commands_in(line: &str) -> Vec<Command> {
    let (mut commands, mut subsystem) = (Vec::new(), String::new());
    for text in line.to_ascii_uppercase().split(';').map(str::trim).filter(|text| !text.is_empty()) {
        let (header, arguments) = text.split_once(' ').unwrap_or((text, ""));
        if header.starts_with('*') {
            commands.push(command_of(header, arguments));
            continue;
        }
        let path = header.strip_prefix(':').map_or_else(|| subsystem.clone() + header, str::to_owned);
        subsystem = path[..path.rfind(':').map_or(0, |colon| colon + 1)].to_owned();
        commands.push(command_of(&path, arguments));
    }
    commands
}
