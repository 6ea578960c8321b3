"""Cases by configurations: each run in a process of its own, saved as it ends, then tabulated."""
