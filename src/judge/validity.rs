//! Whether a measuring system may be believed at the moment.

use super::{Evaluator, Observer};
use crate::plan::setup::CanBinding;
use crate::units::Time;

impl Observer<'_> {
    /// Whether the binding's `valid_if` is known to be true.
    pub(super) fn is_valid(&self, binding: &CanBinding, now: Time) -> bool {
        let condition = binding.valid_if.and_then(|index| self.setup.validities.get(index));
        condition.is_none_or(|condition| Evaluator::live(self, now).truth_now(condition) == Some(true))
    }
}
