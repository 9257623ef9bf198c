"""SLMs that are a display of this PC."""
