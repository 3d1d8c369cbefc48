"""The link budget: the losses in dB from the launched power to the power in the fibre."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from labtm.analysis.summary import median
from labtm.arrays import Real

BUDGET_TITLE = (
    "Link budget in dB, from the launched power to the fibre, without absorption or pointing."
)
_LEAST_SHARE = 1e-10


def loss_db(share: Real | float) -> Real:
    """The loss that leaves this share of a power."""
    return np.asarray(-10 * np.log10(np.maximum(share, _LEAST_SHARE)))


def link_budget(summary: Mapping[str, Any]) -> dict[str, Any] | None:
    """The budget of a summary with its fade margins; None without a vacuum beam or the fibre's aim.

    In `vacuum`, the Gaussian loses light at the receiver's `aperture` and at the `fibre`. Each of
    the `beams` has its `median` loss, its `gain` over the Gaussian, and the loss that it stays
    within for each share of the time: that in vacuum plus its fade margin.
    """
    delivered, eta = (median(summary, figure, "vacuum") for figure in ("delivered", "eta"))
    if not (delivered and eta and summary["objective"] == "fibre"):
        return None
    vacuum, fibre = float(loss_db(delivered)), float(loss_db(eta))
    margins = summary["fade_margin_db"]
    losses = {beam: float(loss_db(summary["delivered"][beam]["median"])) for beam in margins}
    beams = {
        beam: {
            "median": loss,
            "gain": losses["gaussian"] - loss if "gaussian" in losses.keys() - {beam} else None,
            **{key: None if db is None else vacuum + db for key, db in margins[beam].items()},
        }
        for beam, loss in losses.items()
    }
    return {"vacuum": vacuum, "aperture": vacuum - fibre, "fibre": fibre, "beams": beams}
