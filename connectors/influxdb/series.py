"""Series keys as InfluxDB writes them: `measurement,tag=value`, with a backslash before a comma or space."""

import re

_ESCAPED = re.compile(r"\\([,= ])")


def split_series(key: str) -> tuple[str, dict[str, str]]:
    """The measurement and the tags. Raises ValueError."""
    measurement, *pairs = re.split(r"(?<!\\),", key)
    tags = [re.split(r"(?<!\\)=", pair, maxsplit=1) for pair in pairs]
    if not measurement or not all(len(pair) == 2 and all(pair) for pair in tags):
        raise ValueError(f'{key!r} is not a series; write it like "pumps" or "readings,sensor=FT1"')
    return _plain(measurement), {_plain(name): _plain(value) for name, value in tags}


def _plain(text: str) -> str:
    return _ESCAPED.sub(r"\1", text)
