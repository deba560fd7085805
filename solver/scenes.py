"""All the scenes. Between them and the process, they put every decision."""

from harqcheck.solver.scene import Scene
from harqcheck.solver.scenes_collision import CollisionScene
from harqcheck.solver.scenes_radio import ControlScene, PhichScene, PrecodingScene
from harqcheck.solver.scenes_timing import (
    GrantScene,
    LaaScene,
    Msg3Scene,
    RepetitionScene,
    SpsScene,
    TablesScene,
)

SCENES: tuple[Scene, ...] = (
    CollisionScene(),
    TablesScene(),
    GrantScene(),
    RepetitionScene(),
    SpsScene(),
    ControlScene(),
    LaaScene(),
    Msg3Scene(),
    PrecodingScene(),
    PhichScene(),
)
