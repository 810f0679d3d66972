"""The noise that a command found, in words."""

from typing import Any

_NAMES = {"white": "white noise", "camera": "camera noise", "poisson": "photon noise"}


def noise_in_words(facts: dict[str, Any]) -> str:
    """A phrase for the noise that `facts` report as removed; empty if there was none."""
    parts = []
    if facts.get("impulses"):
        parts.append(f"impulses in {100 * facts['impulses']:.2g} % of the samples")
    if facts["sigma"]:
        parts.append(f"{_NAMES[facts['noise'].split('+')[-1]]} of sigma {facts['sigma']:.3g}")
    return " and ".join(parts)
