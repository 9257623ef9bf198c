"""From `Exposures` to a `Result`, the same for the bench, a table and arrays."""
