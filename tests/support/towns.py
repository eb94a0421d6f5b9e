"""The fictional lake with forecasts, and with a town and a ford that are warned."""

from forebay.forecast.timetable import Timetable
from lakes import Lake, lake

TOWN = (
    lake(model=True)
    .replace("[reservoirs.lake]\n", '[reservoirs.lake]\nto = "river"\n')
    .replace("enabled = false", 'members = 10\nhorizon = "12 h"')
    .replace(
        "[gauges]\n",
        '[gauges]\nbridge = { type = "level", unit = "m", '
        'rating = { a = 50.0, h0 = "0 m", b = 1.5 } }\n'
        'ford = { type = "level", unit = "m" }\nweir = { type = "flow", unit = "m3/s" }\n',
    )
    + """
[reaches.river]
method = "lag"
lag = "1 h"
to = "town"
[control_points.town]
gauge = "bridge"
thresholds = { bank = "3.6 m" }
[warnings.town]
area = "The town"
red = { stage = "3.6 m" }
[warnings.ford]
area = "The ford"
overtopping = "none"
red = { stage = "2 m" }
"""
)


class Town(Lake):
    def __init__(self):
        super().__init__(TOWN, 110, inflow_m3s=5, release_m3s=5)
        self.timetable = Timetable()
        self.run(2).foresee()

    def foresee(self):
        if made := self.timetable.forecast_if_due(self.engine.outset()):
            self.feed(made)
        return self

    def signal(self, name="town"):
        return self.engine.books.signals[name]
