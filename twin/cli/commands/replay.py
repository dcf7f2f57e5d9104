"""`slurry-twin replay`: what the twin would have said about a recording."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twin.cli import flags
from twin.cli.check_records import check_lines
from twin.cli.output_files import check_outputs, write_file
from twin.cli.outputs import plain_console
from twin.cli.recording_options import ReadingFlags, read_plant_recording, with_reading_flags

_MOST_SHOWN = 50


@with_reading_flags
def replay(
    plant: flags.PlantFile,
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="CSV, gzip, xlsx or Parquet.")],
    calibration: flags.CalibrationFile = None,
    events: Annotated[Path | None, typer.Option(metavar="FILE", help="Write events as JSON Lines.")] = None,
    summary: Annotated[Path | None, typer.Option(metavar="FILE", help="Write totals as JSON.")] = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Run a recording through the twin, and list the alarms that it would have raised."""
    import json

    from twin.alarms.events import event_fields
    from twin.analysis.replay import read_ahead
    from twin.analysis.replay import replay as run
    from twin.assets.line.calibration.file import load_calibration
    from twin.engine import Engine
    from twin.plant.loading import load_plant

    loaded = load_plant(plant)
    check_outputs([events, summary], [recording, calibration], plant)
    engine = Engine(loaded, load_calibration(calibration, loaded) if calibration else None, tally=True)
    found = [
        event_fields(alarm, loaded.zone)
        for alarm in run(engine, read_ahead(read_plant_recording(loaded, recording, reading)))
    ]
    totals = engine.summary()
    if events:
        write_file(events, "".join(json.dumps(event) + "\n" for event in found))
    if summary:
        write_file(summary, json.dumps(totals, indent=2) + "\n")

    lines = [
        f"{e['start']}  {e['priority']:8}  {e['asset']}  {e['kind']}: {e['message']}"
        for e in found[:_MOST_SHOWN]
    ]
    lines += [f"and {len(found) - _MOST_SHOWN} more; --events writes them all"] * (len(found) > _MOST_SHOWN)
    advisories = sum(event["priority"] == "advisory" for event in found)
    lines.append(f"Alarms: {len(found) - advisories}. Advisories: {advisories}.")
    for name in loaded.assets:
        view = engine.overview(name)
        if name in totals["lines"]:
            lines.append(f"{name}: {_totals(totals['lines'][name])}")
        lines += [f"{name}: {note}" for note in view.notes if note.startswith("Not calibrated")]
        lines += [
            f"{name}: {c.kind} was not checked at the end: {c.reason}."
            for c in view.checks
            if c.status == "lost"
        ]
    lines += ["", *check_lines(engine.check_records())]
    plain_console().print("\n".join(lines), soft_wrap=True)


def _totals(line: dict[str, Any]) -> str:
    parts = []
    for key, stem, unit in (("dry_tonnes", "dry_tonnes", "t of dry solids"), ("energy_kwh", "energy", "kWh")):
        if line[key]:
            coverage = line[f"{stem}_coverage"]
            remarks = ["estimated"] * (not line[f"{stem}_measured"]) + [
                f"over {coverage:.0%} of the time"
            ] * (coverage < 0.995)
            parts.append(f"{line[key]:,.0f} {unit}" + f" ({', '.join(remarks)})" * bool(remarks))
    return ", ".join(parts) or "no totals"
