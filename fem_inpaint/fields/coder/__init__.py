"""Error-bounded coding: predict, quantise, and entropy-code. See docs/format/ladder.md."""
