"""The flags and output files that the scripts in this folder share."""

import argparse
import warnings
from pathlib import Path

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

import aoisim


def start(description: str | None) -> argparse.Namespace:
    """Read --out and --quick, and set the style."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the output folder")
    parser.add_argument("--quick", action="store_true", help="a small size, to try the script")
    flags = parser.parse_args()
    flags.out.mkdir(parents=True, exist_ok=True)
    matplotlib.use("Agg")
    sns.set_theme(style="ticks", palette="colorblind", rc={"figure.constrained_layout.use": True})
    # The paper's caps bind on purpose; the data files give the time at the cap.
    warnings.simplefilter("ignore", aoisim.AoisimWarning)
    return flags


def save(figure: Figure, data: pd.DataFrame, path: Path) -> None:
    """Write a figure and its data side by side."""
    figure.savefig(path.with_suffix(".png"), dpi=100)
    data.to_csv(path.with_suffix(".csv"), index=False)
    print(f"Wrote {path}.png and .csv")
