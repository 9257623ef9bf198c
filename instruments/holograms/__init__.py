"""From states to the greys of a split-screen frame."""
