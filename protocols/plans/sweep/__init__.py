"""A grid of configs, each repeated over the same targets and starts."""
