"""The pages that `watch` and `align` serve to a browser on this PC."""
