"""What the tests of sources with a past share."""

import json

from connectors.archives.spans import SpanReader
from connectors.scans import Scans
from tests.support.live import make_source, make_tags

T0 = 1_741_932_000  # 2025-03-14 06:00:00 UTC
QUICK = {"interval": "30 ms", "stale_after": "60 s", "timeout": "20 s"}


def read_past(keys, tags, start, end, period_s=1.0, **options):
    """The span as one block, or None; and its reader, for the report."""
    source = make_source(keys)
    reader = SpanReader(source, make_tags(source, tags), start, end, period_s, **options)
    blocks = list(reader.blocks())
    return Scans.join(blocks) if blocks else None, reader


def story(scans, name, start=T0):
    """Each change of a tag: the seconds since `start`, and its value, or its quality if that is not good."""
    row, told = scans.names.index(name), []
    for time, value, quality in zip(
        scans.time.tolist(), scans.values[row].tolist(), scans.quality[row], strict=True
    ):
        said = (value, (value, "uncertain"), "bad", "stale")[quality]
        if not told or told[-1][1] != said:
            told.append((time - start, said))
    return told


def source_table(name, keys):
    return f"[sources.{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def write_plant(folder, sources, tags, top=""):
    """A line with FT1 and DT1, in which 900 m3/h is 3.54 m/s and a bed forms at 2 m/s. `tags` is TOML."""
    path = folder / "plant.toml"
    path.write_text(
        top
        + "".join(source_table(name, keys) for name, keys in sources.items())
        + f"[tags]\n{tags}\n"
        + """
[materials.sand]
solids_density = "2650 kg/m3"
d50 = "0.2 mm"

[lines.L1]
material = "sand"
bore = "300 mm"
wall = "12 mm"
length = "100 m"
deposit_test = { velocity = "2 m/s", density = "1300 kg/m3" }
alarms.subcritical_flow = { on_delay = "0 s", off_delay = "0 s" }
instruments = [
  { tag = "FT1", measures = "flow", at = "0 m" },
  { tag = "DT1", measures = "density", at = "0 m" },
]
""",
        encoding="utf-8",
    )
    return path
