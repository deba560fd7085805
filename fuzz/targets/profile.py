"""What a target says of itself in its reply to hello."""

from typing import Any, NamedTuple

from harqcheck.fuzz.targets.failure import TargetFailure
from harqcheck.fuzz.targets.wire import error_in
from harqcheck.model.core.errors import brief

_MAY_GO_UNREPORTED = ("pusch", "phich")


class Profile(NamedTuple):
    """The fields from `max_ues` on are those of an eNB."""

    name: str = "target"
    features: frozenset[str] = frozenset()
    is_enb: bool = False
    max_ues: int = 1
    unreported: frozenset[str] = frozenset()
    preamble_alone: bool = False
    """It answers a preamble only from a UE that has not connected. A campaign finds this out by trying."""

    @property
    def coverage_unit(self) -> str:
        """What its coverage counts."""
        return "situations" if self.is_enb else "clauses"


def profile_in(reply: dict[str, Any]) -> Profile:
    """Read a reply to hello."""
    if error := error_in(reply):
        raise TargetFailure("error", f"it answered hello with an error: {error}")
    features = reply.get("features")
    if not _is_list_of_names(features):
        raise TargetFailure("garbled", f'its reply {brief(reply)} to hello has no list of "features"')
    name = _one_line(str(reply.get("name") or "target")[:200])
    profile = Profile(name, frozenset(map(_one_line, features or ())))
    role = reply.get("role")
    # A UE may have a key of that name for its own ends, so only what is surely meant for an eNB is refused.
    if role != "enb" and str(role).lower() in ("enb", "enodeb"):
        raise TargetFailure("garbled", f'its "role" is {brief(role)}; write "enb"')
    return _as_enb(profile, reply) if role == "enb" else profile


def _as_enb(profile: Profile, reply: dict[str, Any]) -> Profile:
    max_ues, unreported = reply.get("max_ues", 1), reply.get("unreported") or []
    if type(max_ues) is not int or max_ues < 1:
        raise TargetFailure("garbled", f'its "max_ues" is {brief(max_ues)}, and not a whole number from 1')
    if not _is_list_of_names(unreported) or set(unreported).difference(_MAY_GO_UNREPORTED):
        raise TargetFailure(
            "garbled", f'its "unreported" is {brief(unreported)}; that is a list of "pusch", "phich" or both'
        )
    return profile._replace(is_enb=True, max_ues=max_ues, unreported=frozenset(unreported))


def _is_list_of_names(value: object) -> bool:
    return isinstance(value, list | tuple | set | frozenset) and all(type(name) is str for name in value)


def _one_line(text: str) -> str:
    """A target's words stand inside our lines, and must not begin one."""
    return " ".join(text.split())
