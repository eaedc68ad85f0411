"""The settings of the property tests: the same few examples in every run, or many new ones.

`SURFACE_TRANSPORT_EXAMPLES=500 make test ARGS="-k random"` looks for new faults.
"""

import os

from hypothesis import HealthCheck, Phase, settings


def examples(count):
    """Return hypothesis's settings for a test that tries `count` examples unless told otherwise."""
    asked = int(os.environ.get("SURFACE_TRANSPORT_EXAMPLES", 0))
    return settings(
        max_examples=asked or count,
        derandomize=not asked,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        # Shrinking repeats the solves for minutes, and an example is only a few steps anyway.
        phases=[Phase.explicit, Phase.generate],
    )
