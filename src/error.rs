//! The ways in which a kernel can fail.

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// An argument has the wrong shape or value.
    #[error("{0}")]
    Invalid(String),
    /// A result would pass a limit or the address space.
    #[error("{0}")]
    TooLarge(String),
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
#[macro_export]
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::Invalid(format!($($message)+)));
        }
    };
}

/// The number of elements in a `rows` by `columns` array of doubles, if it can be addressed.
pub fn area(rows: usize, columns: usize) -> Result<usize> {
    rows.checked_mul(columns)
        .filter(|&len| len <= isize::MAX as usize / size_of::<f64>())
        .ok_or_else(|| Error::TooLarge(format!("a {rows} by {columns} array is too large")))
}

/// An empty vector with room for `len` elements: a refusal, not an abort, when memory is short.
pub fn reserved<T>(len: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    values
        .try_reserve_exact(len)
        .map_err(|_| Error::TooLarge(format!("not enough memory for {len} values")))?;
    Ok(values)
}

/// Refuses to go on unless `bytes` and a margin could still be had. Work that makes many small
/// allocations, any of which would abort the process by failing, calls this now and then.
pub fn check_room(bytes: usize) -> Result<()> {
    let room = reserved::<u8>(bytes.saturating_add(64 << 20)).map(std::hint::black_box);
    room.map(drop).map_err(|_| Error::TooLarge("not enough memory to go on".into()))
}

/// `vec![value; len]` through [`reserved`].
pub fn filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut values = reserved(len)?;
    values.resize(len, value);
    Ok(values)
}
