"""Impulses: samples that have lost their value, as in salt and pepper, or hot and dead pixels."""
