"""The yield before and after `optimize --yield`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from netopt.report.layout import bold, printable, table
from netopt.report.yield_plot import draw_yield
from netopt.report.yields import contributor_lines, estimate_fields, interval_text, method_lines, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netopt.tasks.results import CheckResult
    from netopt.tasks.tolerances.centring import Centring


def lines(detail: Centring) -> list[str]:
    before, after = detail

    def cells(fraction: float | None, interval: tuple[float, float] | None) -> list[str]:
        return [percent(fraction or 0.0, after.outcomes), interval_text(interval or (0, 1), after.outcomes)]

    rows = [
        [printable(new.name), *cells(old.fraction, old.interval), *cells(new.fraction, new.interval)]
        for old, new in zip(before.specs, after.specs)
        if new.fraction is not None and len(after.specs) > 1
    ]
    rows.append([bold("all specs"), *cells(before.fraction, before.interval), *cells(after.fraction, after.interval)])
    yields = table(["yield", "before", "95% interval", "after", "95% interval"], rows, right=(1, 2, 3, 4))
    first, *rest = method_lines(after)
    costs = contributor_lines(after)
    return [*yields, f"{first} The optimizer saw none of them.", *rest, *[""] * bool(costs), *costs]


def json_fields(detail: Centring) -> dict[str, Any]:
    return estimate_fields(detail.after) | {
        "yield_before": detail.before.fraction,
        "interval_before": detail.before.interval,
    }


def draw(figure: Figure, detail: Centring, result: CheckResult) -> None:
    draw_yield(figure, detail.after, detail.before)
