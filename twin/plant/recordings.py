"""A recorded file, read as a plant's tags."""

from dataclasses import replace
from pathlib import Path

from connectors.recordings import ReadOptions, Recording
from twin.plant.schema import Plant
from twin.units import conversion


def plant_recording(
    plant: Plant, path: Path, options: ReadOptions | None = None, *, ranged: bool = False
) -> Recording:
    """Each tag comes from its column, in its own unit. Times with no zone are in the plant's.

    With `ranged`, each tag's `range` is applied as by a live source. The engine applies it in any case.
    """
    options = replace(options or ReadOptions(), default_timezone=plant.timezone, convert=conversion)
    columns = {name: tag.column or name for name, tag in plant.tags.items()}
    return Recording(
        path,
        columns,
        options,
        {name: tag.unit for name, tag in plant.tags.items()},
        states={name: tag.accepted_range for name, tag in plant.tags.items() if tag.is_state},
        scalings={name: scaling for name, tag in plant.tags.items() if (scaling := tag.recorded_scaling)},
        ranges={name: tag.range for name, tag in plant.tags.items() if ranged and tag.range},
    )
