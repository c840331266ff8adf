"""The figures stage."""

from pathlib import Path

import pandas as pd

from srl_pipeline.report.contents import exhibits
from srl_pipeline.report.formats import write_csv, write_latex_figure
from srl_pipeline.report.results import Reading, Results, UnavailableError
from srlcore.plots.drawing import compose, panel_letter
from srlcore.runtime.files import write_files


def draw_figures(aggregated: Path, out: Path) -> None:
    """Write out/figures/<name>.png, .pdf, .csv and .tex for every figure that the runs can give."""
    results, folder = Results(aggregated), out / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    for exhibit in exhibits(results):
        if not exhibit.figure:
            continue
        reading = Reading(results)
        try:
            panels = exhibit.figure(reading)
        except UnavailableError:  # the report says why
            continue
        title, label = f"{exhibit.name}: {exhibit.title}", reading.label()
        write_files(folder, compose(panels, title, label, exhibit.columns).files(exhibit.stem))
        write_latex_figure(f"{exhibit.title} ({label})", folder / f"{exhibit.stem}.tex")
        data = pd.concat({panel_letter(place): panel.data() for place, panel in enumerate(panels)}, names=["panel"])
        write_csv(data.reset_index("panel").reset_index(drop=True), folder / f"{exhibit.stem}.csv")
