//! A conversion that is written as text, such as `X * 0.5 - 40`.

const LONGEST: usize = 256;

type Function = fn(f64) -> f64;

const FUNCTIONS: [(&str, Function); 9] = [
    ("abs", f64::abs),
    ("sqrt", f64::sqrt),
    ("exp", f64::exp),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
];

pub enum Formula {
    Raw,
    Constant(f64),
    Unary(Function, Box<Formula>),
    Binary(fn(f64, f64) -> f64, Box<[Formula; 2]>),
}

impl Formula {
    /// `None` for anything but arithmetic and the plain functions. Tools disagree on `^` and `log`, so neither is read.
    pub fn parse(text: &str) -> Option<Formula> {
        let mut parser = Parser { rest: Some(text).filter(|text| text.len() <= LONGEST)? };
        parser.sum().filter(|_| parser.rest.trim().is_empty())
    }

    pub fn at(&self, raw: f64) -> f64 {
        match self {
            Formula::Raw => raw,
            Formula::Constant(value) => *value,
            Formula::Unary(function, inner) => function(inner.at(raw)),
            Formula::Binary(operator, sides) => operator(sides[0].at(raw), sides[1].at(raw)),
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn take(&mut self, word: &str) -> bool {
        self.rest.trim_start().strip_prefix(word).inspect(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self) -> Option<Formula> {
        let mut left = self.product()?;
        loop {
            left = if self.take("+") {
                Formula::Binary(|a, b| a + b, Box::new([left, self.product()?]))
            } else if self.take("-") {
                Formula::Binary(|a, b| a - b, Box::new([left, self.product()?]))
            } else {
                return Some(left);
            };
        }
    }

    fn product(&mut self) -> Option<Formula> {
        let mut left = self.factor()?;
        loop {
            left = if self.take("*") {
                Formula::Binary(|a, b| a * b, Box::new([left, self.factor()?]))
            } else if self.take("/") {
                Formula::Binary(|a, b| a / b, Box::new([left, self.factor()?]))
            } else {
                return Some(left);
            };
        }
    }

    fn factor(&mut self) -> Option<Formula> {
        if self.take("-") {
            return Some(Formula::Unary(|value| -value, Box::new(self.factor()?)));
        } else if self.take("(") {
            return self.sum().filter(|_| self.take(")"));
        } else if ["X1", "x1", "X", "x"].iter().any(|name| self.take(name)) {
            return Some(Formula::Raw);
        } else if let Some((_, function)) = FUNCTIONS.iter().find(|(name, _)| self.take(&format!("{name}("))) {
            return Some(Formula::Unary(*function, Box::new(self.sum().filter(|_| self.take(")"))?)));
        }
        let text = self.rest.trim_start();
        let (value, end) = (1..=text.len()).rev().find_map(|end| Some((text.get(..end)?.parse().ok()?, end)))?;
        self.rest = &text[end..];
        Some(Formula::Constant(value))
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::Formula;

    #[rstest]
    #[case("X * 0.5 - 40", Some(-38.0))]
    #[case("1e1-2-X1/2", Some(6.0))]
    #[case("-(x + 1) * sqrt(X)", Some(-10.0))]
    #[case("X ^ 2", None)]
    #[case("X2 + 1", None)]
    #[case("(X", None)]
    fn a_formula_is_worked_out_or_not_read(#[case] text: &str, #[case] at_four: Option<f64>) {
        assert_eq!(Formula::parse(text).map(|formula| formula.at(4.0)), at_four);
    }
}
