"""Takes off what Docker, journald and CI systems put around a program's lines. Line numbers stay."""

import re
from collections.abc import Iterator
from functools import partial

import msgspec

from harqcheck.logs.source import InputFile, clean

LOST_LINE = "[...]"
_MESSAGE = re.compile(r'"(?:log|MESSAGE|message|textPayload)"\s*:\s*("(?:[^"\\\n]++|\\.)*+"|\[[\d,\s]*+\])')
_CONTAINER = re.compile(r'"CONTAINER_NAME"\s*:\s*"([\w.-]{1,80})"')
_PROCESS = re.compile(r'"_PID"\s*:\s*"(\d{1,10})"')
_SRSRAN = r"(?:\d{4}-\d\d-\d\dT)?\d\d:\d\d:\d\d\.\d{6} \[[A-Z][\w -]{0,15}\] \[[DIWE]\] "
_SRSRAN_LINE = re.compile(_SRSRAN)
_BEFORE_SRSRAN = re.compile(rf"^.*?(?={_SRSRAN})", re.MULTILINE)
_WRITER = re.compile(
    r"(?:^|\s)(?:([A-Za-z][\w.-]{0,80}) +\| |([\w.-]{1,80}\[\d+\]): |\[(pod/[\w./-]{1,200})\] )"
)
_TRACE_HEADER = re.compile(r'\{[^\n{]{0,200}"harqcheck"\s*:\s*\d')
_TRACE_LINE = re.compile(r'\{\s*"(?:harqcheck|t|event|config|start|end|unknown|viewpoint|note)"\s*:')
_BEFORE_HEADING = re.compile(r"^([^,;\n]{0,200}?[\s\]|])(?:t|sfn|event)[,;].*\n(.*)", re.I | re.MULTILINE)
_MOST_WRITERS = 64


def unwrapped(source: InputFile) -> Iterator[InputFile]:
    """The file with plain lines. Where several programs wrote PUSCH lines into it, one for each."""
    if "\x00" in source.head_text[:1000]:
        yield source
        return
    text = source.head_text.lstrip()
    if text.startswith(("{", "[")) and not _TRACE_HEADER.match(text) and _MESSAGE.search(text):
        source.add_filter(_messages)
    first = _SRSRAN_LINE.search(source.head_text)
    if first is None:
        _unwrap_other_text(source)
    elif _has_prefix(source.head_text, first.start()):
        yield from _by_writer(source)
        return
    yield source


def find_late_start(source: InputFile) -> bool:
    """Look beyond the head, since a CI job may print a whole build before it runs anything."""
    if "\x00" in source.head_text:
        return False
    for _, block in source.blocks():
        if _SRSRAN_LINE.search(block):
            source.head_text = block
            source.add_filter(partial(_BEFORE_SRSRAN.sub, ""))
            return True
        if _TRACE_HEADER.search(block):
            source.head_text = block
            _keep_trace(source)
            return True
    return False


def _has_prefix(text: str, position: int) -> bool:
    return position > 0 and text[position - 1] != "\n"


def _messages(block: str) -> str:
    return "\n".join(map(_message, block.split("\n")))


def _message(line: str) -> str:
    """The text in a line of JSON, led by its sender where that is known."""
    match = _MESSAGE.search(line)
    if match is None:
        # A record that has lost its message is a lost line. Indented JSON has lines of other fields.
        return LOST_LINE if line.startswith('{"') else ""
    try:
        value = msgspec.json.decode(match[1])
        # journald writes a message that has colour codes as a list of bytes.
        text = value if isinstance(value, str) else bytes(value).decode(errors="replace")
    except (ValueError, msgspec.DecodeError):
        return LOST_LINE
    text = clean(text).rstrip("\n").replace("\n", " ")
    if not _SRSRAN_LINE.match(text):
        return text
    if container := _CONTAINER.search(line):
        return f"{container[1]} | {text}"
    process = _PROCESS.search(line)
    return f"process[{process[1]}]: {text}" if process else text


def _writer(line: str) -> str | None:
    start = _SRSRAN_LINE.search(line)
    match = _WRITER.search(line, 0, start.start() if start else 0)
    return None if match is None else match[1] or match[2] or match[3]


def _by_writer(source: InputFile) -> Iterator[InputFile]:
    """Two srsUEs in one journal would be taken for one UE that sends twice."""
    writers: dict[str | None, None] = {}
    if _WRITER.search(source.head_text):
        for _, line in source.lines():
            if "PUSCH: " in line and len(writers) <= _MOST_WRITERS:
                writers[_writer(line)] = None
    names = [name for name in writers if name]
    if not 1 < len(names) <= _MOST_WRITERS:
        source.add_filter(partial(_BEFORE_SRSRAN.sub, ""))
        yield source
        return
    for name in names:
        own = InputFile(f"{source.name} ({name})", source.parts)
        own.found, own.notes, own.filters = source.found, list(source.notes), list(source.filters)
        own.add_filter(partial(_lines_of, name))
        own.head_text = _BEFORE_SRSRAN.sub("", source.head_text)
        yield own


def _lines_of(writer: str, block: str) -> str:
    kept = (line if _writer(line) in (writer, None) else "" for line in block.split("\n"))
    return _BEFORE_SRSRAN.sub("", "\n".join(kept))


def _unwrap_other_text(source: InputFile) -> None:
    text = source.head_text
    if _TRACE_HEADER.search(text) and not text.lstrip().startswith("{"):
        _keep_trace(source)
    elif heading := _BEFORE_HEADING.search(text):
        # A table's prefix is known by the first row having one of the same shape.
        shape = re.sub(r"\d+", r"\\d+", re.escape(heading[1]))
        prefix = re.compile(f"^{shape}", re.MULTILINE)
        if heading[1].strip() and prefix.match(heading[2]):
            source.add_filter(partial(prefix.sub, ""))


def _keep_trace(source: InputFile) -> None:
    source.add_filter(_trace_lines)
    source.notes.append("The trace lies among other text. Only its own lines of JSON were read.")


def _trace_lines(block: str) -> str:
    lines = []
    for line in block.split("\n"):
        start = _TRACE_LINE.search(line)
        begins = start.start() if start else line.find("{") if '"event"' in line else -1
        lines.append(line[begins:] if begins >= 0 else "")
    return "\n".join(lines)
