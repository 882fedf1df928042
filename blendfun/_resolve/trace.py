"""The log of what the driver decides, which explains an answer without a debugger.

    logging.basicConfig()
    logging.getLogger("blendfun").setLevel(logging.DEBUG)

shows one line for each verdict: what was decided, where, and why.
"""

import logging
from typing import Any

import numpy as np

from .._numbers.errors import Verdict, rounded

_LOG = logging.getLogger("blendfun")
_SHOWN = 4  # places in one line


def record(verdict: Verdict, places: Any, reason: str) -> None:
    """Log a verdict on one place or several."""
    if _LOG.isEnabledFor(logging.DEBUG) and len(places := np.ravel(places)):
        words = [f"{rounded(place):.12g}" for place in places[:_SHOWN]]
        if len(places) > _SHOWN:
            words.append(f"... ({len(places)} in all)")
        _LOG.debug("%s at x = %s: %s", verdict.value, ", ".join(words), reason)
