//! Low-discrepancy sequences on the unit cube.
