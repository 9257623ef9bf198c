"""The renderers of a `Result` for people: in a terminal, and as a page."""
