"""Every choice of the search. Each takes plain data and returns a decision; none is trusted."""
