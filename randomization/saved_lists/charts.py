"""The chart that shows a list as a random walk."""

from django.utils.safestring import SafeString

from randomization.lists.walks import Walk
from trialsite.web.charts import COLOURS, chart

MAX_DOTS = 60


def walk_chart(walk: Walk, arm: str) -> SafeString:
    """Draw an arm's lead after each entry, over the band of leads that the procedure allows."""
    steps = len(walk.lead) - 1
    values = [
        {"entry": entry, "lead": lead, "lowest": lowest, "highest": highest}
        for entry, lead, lowest, highest in walk.rows()
    ]
    integer_axis = {"type": "quantitative", "axis": {"tickMinStep": 1}}
    lead_axis = {**integer_axis, "title": "Lead"}
    spec = {
        "data": {"values": values},
        "encoding": {"x": {**integer_axis, "field": "entry", "title": "Entries", "scale": {"nice": False}}},
        "layer": [
            {
                "mark": {"type": "area", "color": COLOURS[4], "opacity": 0.3},
                "encoding": {"y": {**lead_axis, "field": "lowest"}, "y2": {"field": "highest"}},
            },
            {
                "mark": {"type": "line", "strokeWidth": 1.5, "point": steps <= MAX_DOTS},
                "encoding": {"y": {**lead_axis, "field": "lead"}},
            },
        ],
    }
    return chart(
        spec,
        f"Over {steps:,} entries, the lead of {arm} stays between {walk.lead.min():.3g} and "
        f"{walk.lead.max():.3g}. The procedure allows {walk.lowest.min():.3g} to {walk.highest.max():.3g}.",
    )
