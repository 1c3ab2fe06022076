"""Draw the pictures of the README and of the guides: python docs/pictures.py."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import rasterio
from matplotlib.figure import Figure

import geokrige
from geokrige.cli import main

DOCS = Path(__file__).resolve().parent
MEUSE, OUTLINE = "sample_shapefiles/meuse.shp", "sample_shapefiles/meuse_outline.shp"
ZINC = {"cmap": "viridis", "vmin": 100, "vmax": 1500}


def run_example(name: str) -> None:
    """Run a page's code in the current folder."""
    page = (DOCS / name).read_text(encoding="utf-8")
    for language, code in re.findall(r"(?s)```(sh|python)\n(.*?)```", page):
        if language == "python":
            exec(code, {})
        for line in re.findall(r"(?m)^geokrige (.*)", code):
            main(shlex.split(line), standalone_mode=False)


def panels(*titles: str) -> tuple[Figure, Any]:
    """Return a row of empty maps."""
    figure = Figure((min(4.2 * len(titles), 11), 4.2), layout="constrained")
    axes = figure.subplots(1, len(titles))
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title, fontsize=10)
        panel.set_axis_off()
    return figure, axes


def draw() -> dict[str, Figure]:
    """Return the figures by name."""
    geokrige.interpolate(MEUSE, "map.tif", field="zinc", mask=OUTLINE, res=20, exceed=500)
    with rasterio.open("map.tif") as kriged, rasterio.open("zinc.tif") as simulated:
        (estimate, variance, chance), bands = kriged.read(), simulated.read([1, 2, 3])
        extent = np.array(kriged.bounds)[[0, 2, 1, 3]]

    meuse, axes = panels("Estimate of zinc, mg/kg", "Standard error, mg/kg")
    for panel, cells, colours in zip(
        axes, (estimate, np.sqrt(variance)), ("viridis", "magma_r"), strict=True
    ):
        meuse.colorbar(panel.imshow(cells, extent=extent, cmap=colours), shrink=0.8)
        panel.plot(*geopandas.read_file(MEUSE).get_coordinates().T.to_numpy(), "w.", markersize=3)

    zones, axes = panels("Mean zinc, mg/kg", "Probability that the mean is above 500")
    means, edges = geopandas.read_file("means.gpkg"), {"edgecolor": "grey", "linewidth": 0.4}
    means.plot("mean", ax=axes[0], legend=True, **edges)
    means.plot("exceed_500", ax=axes[1], legend=True, cmap="OrRd", vmin=0, vmax=1, **edges)

    simulations, axes = panels("Kriged", *(f"Simulation {number}" for number in (1, 2, 3)))
    images = [
        panel.imshow(cells, **ZINC) for panel, cells in zip(axes, [estimate, *bands], strict=True)
    ]
    simulations.colorbar(images[0], ax=axes, label="Zinc, mg/kg", extend="max", shrink=0.7)

    sites, axes = panels("To lower the mean variance", "With --exceed 500")
    behind = {"Standard error, mg/kg": np.sqrt(variance), "Doubt": 4 * chance * (1 - chance)}
    for panel, name, (label, cells) in zip(
        axes, ("sites", "doubtful"), behind.items(), strict=True
    ):
        sites.colorbar(panel.imshow(cells, extent=extent, cmap="YlOrBr", vmin=0), label=label)
        panel.plot(*geopandas.read_file(MEUSE).get_coordinates().T.to_numpy(), "k.", markersize=2)
        for order, (x, y) in enumerate(
            geopandas.read_file(f"{name}.gpkg").get_coordinates().values
        ):
            disc = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.6}
            panel.text(x, y, order + 1, ha="center", va="center", fontsize=7, bbox=disc)

    contours, axes = panels("Filled contours", "Confidence")
    zinc = geokrige.to_grid(MEUSE, field="zinc", mask=OUTLINE, level=[200, 400, 800, 1200])
    zinc.plot(ax=axes[0], filled_contours=True).set_title("Zinc, mg/kg", fontsize=10)
    sure = {"cmap": "Blues", "vmin": 0, "vmax": 1, "legend_kwds": {"shrink": 0.8}}
    zinc.filled_contours().plot("confidence", ax=axes[1], legend=True, **sure)
    zinc.contours().plot(ax=axes[1], color="black", linewidth=0.4)
    return {
        "contours": contours,
        "meuse": meuse,
        "zones": zones,
        "simulations": simulations,
        "sites": sites,
    }


def draw_waters() -> dict[str, Figure]:
    """Return the figures of the lake and the river."""

    def show(panel: Any, name: str, deepest: float | None, samples: str) -> Any:
        with rasterio.open(name) as raster:
            (depth, variance), extent = raster.read(), np.array(raster.bounds)[[0, 2, 1, 3]]
        cells, colours = (depth, "YlGnBu") if deepest else (np.sqrt(variance), "magma_r")
        xy = geopandas.read_file(samples).get_coordinates().T.to_numpy()
        panel.plot(*xy, "k.", markersize=1)
        return panel.imshow(cells, extent=extent, cmap=colours, vmin=0, vmax=deepest)

    lake, axes = panels("Soundings alone", "With --edge-value 0", "Its standard error, m")
    show(axes[0], "plain.tif", 12, "soundings.gpkg")
    depths = show(axes[1], "depth.tif", 12, "soundings.gpkg")
    geopandas.read_file("isobaths.gpkg").plot(ax=axes[1], color="grey", linewidth=0.5)
    lake.colorbar(depths, ax=axes[:2], label="Depth, m", shrink=0.7)
    lake.colorbar(show(axes[2], "depth.tif", None, "soundings.gpkg"), shrink=0.7)

    river, axes = panels("Straight distances", "With --along and --edge-value 0")
    river.set_size_inches(11, 2)
    show(axes[0], "pits.tif", 4, "sections.gpkg")
    depths = show(axes[1], "river.tif", 4, "sections.gpkg")
    river.colorbar(depths, ax=axes, label="Depth, m", shrink=0.7)
    return {"lake": lake, "river": river}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(DOCS.parent / "sample_shapefiles", Path(folder, "sample_shapefiles"))
        os.chdir(folder)
        run_example("decisions.md")
        run_example("lakes-and-rivers.md")
        for name, figure in (draw() | draw_waters()).items():
            figure.savefig(DOCS / "images" / f"{name}.png", dpi=90)
        os.chdir(DOCS)
