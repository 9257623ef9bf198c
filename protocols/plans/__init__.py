"""One folder for each kind of work: its plan, and the reading of its journal."""
