//! Judges a measurement against its limits.

use super::evaluate::Evaluator;
use super::result::{CheckResult, LimitResult, Measured, Verdict};
use super::trace::Why;
use crate::plan::expr::{Binary, FALSE, TRUE, Unary};
use crate::plan::sequence::{Limit, Measure};
use crate::units::{Interval, trimmed};

impl Evaluator<'_> {
    pub(super) fn measure(&self, measure: &Measure, result: &mut CheckResult) {
        let (value, unit) = (self.scalar(&measure.value), measure.unit);
        let measured = Measured::new(value.range, unit);
        let (mut met, mut margin, mut doubt) = (TRUE, None::<Interval>, value.doubt);
        let mut texts = Vec::new();
        let mut bounds = [None, None];
        for (is_upper, limit) in [(false, &measure.lower), (true, &measure.upper)] {
            let Some(Limit { value: limit, inclusive, .. }) = limit else { continue };
            let limit = self.scalar(limit);
            let (small, large) = if is_upper { (value.range, limit.range) } else { (limit.range, value.range) };
            let at_most = Binary::AtMost(measure.slack);
            met = met.min(if *inclusive {
                at_most.apply(small, large)
            } else {
                Unary::Not.apply(at_most.apply(large, small))
            });
            margin = Some(margin.map_or(large - small, |other| other.min(large - small)));
            doubt = doubt.or(limit.doubt);
            // Of a limit that is itself measured, the strict end is shown.
            let strict = Measured::new(limit.range, unit);
            bounds[usize::from(is_upper)] = if is_upper { strict.low } else { strict.high };
            let sign = [[">", "≥"], ["<", "≤"]][usize::from(is_upper)][usize::from(*inclusive)];
            texts.push((sign, bounds[usize::from(is_upper)].map_or("?".to_owned(), |bound| trimmed(bound, 2))));
        }
        let text = match &texts[..] {
            [("≥", low), ("≤", high)] => format!("{low} to {high}"),
            _ => texts.iter().map(|(sign, bound)| format!("{sign} {bound}")).collect::<Vec<_>>().join(" and "),
        };
        let basis = measure.lower.iter().chain(&measure.upper).map(|limit| limit.basis).max();
        result.limit =
            basis.map(|basis| LimitResult { text: measured.with_unit(&text), low: bounds[0], high: bounds[1], basis });
        result.margin = margin.map(|margin| Measured::new(margin, unit));
        let absence = || self.narrate_absence(&measure.value);
        (result.verdict, result.reason) = if met == FALSE {
            let excess = margin.map(|margin| -margin.high).filter(|excess| excess.is_finite() && *excess > 0.0);
            let reason = match excess {
                Some(excess) if value.range.is_bounded() => {
                    format!("outside the limit by at least {}", unit.show(excess))
                }
                _ if let Some(absence) = absence() => absence,
                _ if doubt.is_some() => format!("outside the limit; {}", self.describe(doubt)),
                _ => "outside the limit".to_owned(),
            };
            (Verdict::Fail, Some(reason))
        } else if met == TRUE && value.range.is_bounded() {
            (Verdict::Pass, None)
        } else if doubt.is_some() {
            (Verdict::Inconclusive, absence().or_else(|| Some(self.describe(doubt))))
        } else {
            let cause = if value.range.is_bounded() {
                "the measuring interval contains the limit"
            } else {
                "the value has no bound"
            };
            (Verdict::Inconclusive, Some(cause.to_owned()))
        };
        // Such a bound only says when the recording ended.
        let is_void = !value.range.is_bounded() && value.doubt.is_some_and(|doubt| doubt.why == Why::NeverHappened);
        result.observed = if is_void { "never came".to_owned() } else { measured.to_string() };
        result.is_void = is_void;
        result.inferred = value.inferred;
        result.measured = Some(measured);
    }
}
