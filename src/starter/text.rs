//! Pieces of TOML.

const WIDTH: usize = 120;

pub fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

pub fn key(name: &str) -> String {
    let is_bare = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    if is_bare { name.to_owned() } else { quoted(name) }
}

pub fn list(items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<String> = items.into_iter().collect();
    let line = format!("[{}]", items.join(", "));
    if line.len() + 14 <= WIDTH {
        return line;
    }
    let per_line = (WIDTH / (items[0].len() + 4)).clamp(1, 16);
    let lines: String = items.chunks(per_line).map(|items| format!("  {},\n", items.join(", "))).collect();
    format!("[\n{lines}]")
}

/// Broken between words. The first line begins with `first`, and the others with `further`.
pub fn wrapped(text: &str, first: &str, further: &str) -> String {
    let mut lines = vec![first.to_owned()];
    for (index, word) in text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|w| !w.is_empty()).enumerate()
    {
        match lines.last_mut() {
            Some(line) if index == 0 => *line += word,
            Some(line) if line.chars().count() + 1 + word.chars().count() <= WIDTH => *line += &format!(" {word}"),
            _ => lines.push(format!("{further}{word}")),
        }
    }
    lines.join("\n") + "\n"
}

pub fn comment(text: &str) -> String {
    wrapped(text, "# ", "# ")
}

/// Such as `1 frame` and `2 frames`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
