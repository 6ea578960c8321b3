"""The functions that `gopf` exports, one module each, so that each loads only what it needs."""
