//! Whether a sweep with `max_instances` goes on.

use crate::analysis::claim::parse_claims;
use crate::analysis::quantity::Estimator;
use crate::analysis::verdict::judge;
use crate::error::Result;
use crate::read::Source;
use crate::rows::Runs;

/// The instances to go on to, if some claim is undecided and more of them could decide it.
pub(super) fn next_size(source: &Source, runs: &Runs) -> Result<Option<usize>> {
    let Some(next) = runs.layout.next_size() else { return Ok(None) };
    let estimator = Estimator::new(runs);
    let claims = parse_claims(source, &runs.layout)?;
    Ok(claims.iter().any(|claim| judge(claim, &estimator).wants_more_instances()).then_some(next))
}
