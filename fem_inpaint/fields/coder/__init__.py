"""Values within a guaranteed error, coded along a ladder. See docs/format-ladder.md."""
