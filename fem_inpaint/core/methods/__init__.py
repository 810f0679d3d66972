"""The paper's methods by name: their options and defaults, and the set-up of a run."""
