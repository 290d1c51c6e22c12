//! Binding of the map from physical points to standard variables.

use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

use super::{computed_matrix, row_major};
use crate::error::Error;
use crate::standardise::{Branch, Curve, Input, ORDER, PIECE_BITS, Standardiser};

/// The fields of a [`Branch`] and of an [`Input`], in order.
type BranchFields<'py> = (f64, f64, u64, PyReadonlyArray2<'py, f64>);
type InputFields = (f64, f64, f64, Option<usize>, Vec<(usize, f64)>);

#[pyclass(frozen, name = "Standardiser", module = "sparsechaos._core")]
pub struct PyStandardiser(pub Standardiser);

#[pymethods]
impl PyStandardiser {
    #[new]
    fn new(
        inputs: Vec<InputFields>,
        curves: Vec<(f64, BranchFields<'_>, BranchFields<'_>)>,
    ) -> PyResult<Self> {
        let input =
            |(lower, upper, shift, curve, weights)| Input { lower, upper, shift, curve, weights };
        let curve = |(middle, left, right)| Ok(Curve::new(middle, [branch(left)?, branch(right)?]));
        let curves = curves.into_iter().map(curve).collect::<PyResult<_>>()?;
        Ok(Self(Standardiser::new(inputs.into_iter().map(input).collect(), curves)?))
    }

    /// The standard variables, and whether all the points were admitted.
    fn apply<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<(Bound<'py, PyArray2<f64>>, bool)> {
        let (py, points) = (points.py(), row_major(&points)?);
        let mut inside = true;
        let z = computed_matrix(py, (points.nrows(), self.0.dim()), points.len(), |job, z| {
            inside = self.0.apply(job, points.to_slice().unwrap_or_default(), z)?;
            Ok(())
        })?;
        Ok((z, inside))
    }
}

fn branch((origin, sign, first, pieces): BranchFields<'_>) -> PyResult<Branch> {
    let pieces = row_major(&pieces)?;
    if pieces.ncols() != ORDER {
        return Err(Error::Invalid(format!("a piece needs {ORDER} coefficients")).into());
    }
    let pieces = pieces.outer_iter().map(|piece| std::array::from_fn(|k| piece[k])).collect();
    Ok(Branch { origin, sign, first, pieces })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("PIECE_ORDER", ORDER)?;
    module.add("PIECE_BITS", PIECE_BITS)?;
    module.add_class::<PyStandardiser>()
}
