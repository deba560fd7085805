"""The eNB that plays against a UE. It needs no target.

    config = draw_config(chooser, features)
    enb = Enb(config, draw_start(chooser), chooser, draw_style(chooser, features))
    enb.play(200)
    trace = enb.trace()

`station` and the schedulers propose stimuli, `conduct` says which of them a sensible eNB sends, and
`shadow` runs the model beside them so that both know the UE's state.
"""

from harqcheck.fuzz.enb.configs import draw_config, draw_start
from harqcheck.fuzz.enb.station import Enb
from harqcheck.fuzz.enb.style import Style, draw_style

__all__ = ["Enb", "Style", "draw_config", "draw_start", "draw_style"]
