"""How the work was done, in the words that a paper's methods section needs."""
