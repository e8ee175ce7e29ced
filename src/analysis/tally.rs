//! How often each value occurs. Counts of evaluations repeat, so this is far smaller than a list.

/// New values are sorted in at least this many at a time.
const LEAST_UNSORTED: usize = 256;
/// A coarse tally keeps this many values exactly.
const MOST_EXACT: usize = 1 << 16;
/// Past that, it rounds them up to 12 binary digits.
const LOST_BITS: u32 = 41;

/// Of values that are zero or more, and may be infinite.
#[derive(Clone, Default)]
pub struct ValueTally {
    /// Ascending, each value as its bits.
    counts: Vec<(u64, u64)>,
    unsorted: Vec<(u64, u64)>,
    may_round: bool,
}

impl ValueTally {
    /// For a figure: with very many different values it rounds them, by at most 0.05%.
    pub fn coarse() -> Self {
        Self { may_round: true, ..Self::default() }
    }

    #[inline]
    pub fn add(&mut self, value: f64) {
        match self.counts.binary_search_by_key(&value.to_bits(), |entry| entry.0) {
            Ok(place) => self.counts[place].1 += 1,
            Err(_) => {
                self.unsorted.push((value.to_bits(), 1));
                if self.unsorted.len() >= LEAST_UNSORTED.max(self.counts.len() / 4) {
                    self.sort();
                }
            }
        }
    }

    fn sort(&mut self) {
        self.counts.append(&mut self.unsorted);
        if self.may_round && self.counts.len() > MOST_EXACT {
            self.counts
                .iter_mut()
                .for_each(|entry| entry.0 = entry.0.next_multiple_of(1 << LOST_BITS));
        }
        self.counts.sort_by_key(|entry| entry.0);
        self.counts
            .dedup_by(|later, kept| (later.0 == kept.0).then(|| kept.1 += later.1).is_some());
    }

    pub fn finish(mut self) -> Distribution {
        self.sort();
        let running = |total: &mut u64, (bits, count): (u64, u64)| {
            *total += count;
            Some((f64::from_bits(bits), *total))
        };
        Distribution(self.counts.into_iter().scan(0, running).collect())
    }
}

/// Each distinct value, with the number that are at most it.
pub struct Distribution(Vec<(f64, u64)>);

impl Distribution {
    pub fn count(&self) -> u64 {
        self.0.last().map_or(0, |last| last.1)
    }

    /// Between the two nearest values, as NumPy's. NaN if there are none.
    pub fn quantile(&self, share: f64) -> f64 {
        let place = share * self.count().saturating_sub(1) as f64;
        let at = |rank: f64| {
            self.0
                .get(self.0.partition_point(|entry| entry.1 <= rank as u64))
                .map_or(f64::NAN, |entry| entry.0)
        };
        match (at(place.floor()), at(place.ceil())) {
            (low, high) if low == high => low,
            (low, high) => low + place.fract() * (high - low),
        }
    }

    /// The corners of the distribution function: each finite value, with the share at or below it.
    pub fn steps(&self) -> Vec<(f64, f64)> {
        let finite = self.0.iter().filter(|entry| entry.0.is_finite());
        finite.map(|&(value, count)| (value, count as f64 / self.count() as f64)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_the_sorted_list_and_a_coarse_tally_stays_small() {
        let mut values: Vec<f64> =
            (0..200_001u64).map(|i| (i * i % 700_001) as f64 / 7.0).collect();
        values[..900].fill(f64::INFINITY);
        let [exact, coarse] = [ValueTally::default(), ValueTally::coarse()].map(|mut tally| {
            values.iter().for_each(|&value| tally.add(value));
            tally.finish()
        });
        values.sort_by(f64::total_cmp);
        for share in [0.25, 0.5, 0.75, 1.0] {
            let expected = values[(share * 200_000.0) as usize];
            assert_eq!(exact.quantile(share), expected);
            assert!((expected..=1.0005 * expected).contains(&coarse.quantile(share)));
        }
        assert!(coarse.0.len() <= MOST_EXACT && exact.0.len() > 2 * MOST_EXACT);
    }
}
