"""Error rates and power by simulation, kept in `rates.csv` and shown in docs/error-rates.md.

To add a section, write a `Section` in one of these modules and list it in that module's `SECTIONS`.
Quote its rates in `page.md`.
"""

from benchmarks.error_rates import (
    adaptive,
    curves,
    heavy_weights,
    joint,
    large_samples,
    other_data,
    other_tests,
    real_data,
    sequential,
    sequential_verdict,
    treatment,
    two_samples,
    verdict,
    verdict_curves,
)

SECTIONS = [
    *verdict.SECTIONS,
    *verdict_curves.SECTIONS,
    *large_samples.SECTIONS,
    *heavy_weights.SECTIONS,
    *two_samples.SECTIONS,
    *adaptive.SECTIONS,
    *other_data.SECTIONS,
    *joint.SECTIONS,
    *treatment.SECTIONS,
    *other_tests.SECTIONS,
    *curves.SECTIONS,
    *real_data.SECTIONS,
    *sequential.SECTIONS,
    *sequential_verdict.SECTIONS,
]
