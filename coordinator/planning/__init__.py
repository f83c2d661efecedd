"""Pure planning: a problem in, a decision out."""
