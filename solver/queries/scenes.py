"""All the scenes. Between them and the process, they put every decision."""

from harqcheck.solver.queries.scene import Scene
from harqcheck.solver.queries.scenes_collision import PrachScene, SurroundingsScene, TwoPuschScene
from harqcheck.solver.queries.scenes_radio import ControlScene, PhichScene, PrecodingScene
from harqcheck.solver.queries.scenes_timing import (
    GrantScene,
    LaaScene,
    Msg3Scene,
    RepetitionScene,
    SpsScene,
    TablesScene,
)

SCENES: tuple[Scene, ...] = (
    TwoPuschScene(),
    TablesScene(),
    PrachScene(),
    SurroundingsScene(),
    GrantScene(),
    RepetitionScene(),
    SpsScene(),
    ControlScene(),
    LaaScene(),
    Msg3Scene(),
    PrecodingScene(),
    PhichScene(),
)
