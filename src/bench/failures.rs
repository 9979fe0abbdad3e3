use std::fmt;

/// Everything that went wrong in an operation that goes on after a failure, in the order in which it happened.
#[derive(Debug)]
pub struct Failures<E>(pub Vec<E>);

impl<E> Failures<E> {
    pub fn check(failures: Vec<E>) -> Result<(), Failures<E>> {
        if failures.is_empty() { Ok(()) } else { Err(Failures(failures)) }
    }
}

impl<E: fmt::Display> fmt::Display for Failures<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<String> = self.0.iter().map(E::to_string).collect();
        f.write_str(&texts.join("; "))
    }
}

impl<E: std::error::Error> std::error::Error for Failures<E> {}
