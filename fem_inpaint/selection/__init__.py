"""Criteria, and the rules that turn a criterion into a set of nodes."""
