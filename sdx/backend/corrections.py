"""The corrections that have changed seeded results. docs/upgrading.md explains each.

A study's checkpoint records those that were in force when it began, and it finishes without any
others, so that its table is that of an uninterrupted run.
"""

_MADE_AFTER = {
    "0.1": ("small_samples_permuted", "harmonic_contact_set", "end_conditions"),
    "0.2": (
        "large_samples_permuted",
        "clusters_permuted",
        "uneven_weights_permuted",
        "unlike_weights_bootstrapped",
        "pooled_variance_guard",
        "grid_of_distinct_values",
        "range_beyond_ties",
        "rounding_as_ties",
        "almost_dominance_permuted",
        "zero_weights",
        "weights_in_the_tails",
        "cupy_64_bit_seeds",
    ),
}


def made_after(release: str) -> frozenset[str]:
    """The corrections that this release lacks."""
    releases = list(_MADE_AFTER)
    later = releases[releases.index(release) :]
    return frozenset(name for since in later for name in _MADE_AFTER[since])


CORRECTIONS = made_after("0.1")
