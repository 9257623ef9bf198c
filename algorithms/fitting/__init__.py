"""The likelihood fit of a pure state, and its statistical bound."""
