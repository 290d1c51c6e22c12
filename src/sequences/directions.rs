//! Joe and Kuo's (2008) direction numbers. `tools/joe_kuo.py` writes the table and gives its
//! layout; `LICENSE-joe-kuo` is its licence.

use super::{BITS, MAX_DIM};

static TABLE: &[u8] = include_bytes!("joe_kuo.bin");

/// The first `count` direction numbers of each dimension in turn, as fractions of 2^`BITS`.
pub fn directions(count: usize) -> impl Iterator<Item = [u64; BITS]> {
    let mut table = Reader { position: 0 };
    let van_der_corput = std::array::from_fn(|k| 1 << (BITS - 1 - k));
    std::iter::once(van_der_corput).chain((1..MAX_DIM).map(move |_| table.dimension(count)))
}

struct Reader {
    position: usize,
}

impl Reader {
    fn take(&mut self, width: usize) -> u64 {
        let bytes = TABLE[self.position / 8..].iter().take(4);
        let window = bytes.rev().fold(0, |window, &byte| (window << 8) | u64::from(byte));
        let value = (window >> (self.position % 8)) & ((1 << width) - 1);
        self.position += width;
        value
    }

    fn dimension(&mut self, count: usize) -> [u64; BITS] {
        let degree = self.take(5) as usize;
        let polynomial = (self.take(degree - 1) << 1) | 1;
        let mut numbers = [0; BITS];
        for (k, number) in numbers.iter_mut().enumerate().take(degree) {
            *number = ((self.take(k) << 1) | 1) << (BITS - 1 - k);
        }
        for k in degree..count {
            let earlier = &numbers[k - degree..k];
            let terms = earlier.iter().enumerate().map(|(i, v)| ((polynomial >> i) & 1) * v);
            numbers[k] = terms.fold(earlier[0] >> degree, |sum, term| sum ^ term);
        }
        numbers
    }
}
