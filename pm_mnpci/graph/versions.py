"""What differs between the supported releases of nutpie."""

import inspect
from typing import Any


def low_rank_adaptation() -> dict[str, Any]:
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}
