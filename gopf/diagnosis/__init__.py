"""Why a case has no feasible point, what would give it one, and what a given point violates."""
