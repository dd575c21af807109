"""The table of data sets."""

from collections.abc import Callable
from dataclasses import dataclass

from entries import Entry, Recipe, table_entries
from recipes import cad, characters, copies, furniture, princeton, scans, streets, vocabulary


@dataclass(frozen=True)
class DataSet:
    """A folder of the data."""

    name: str
    #: What it is, and who must be credited. The licences are those of its entries.
    credit: str
    entries: Callable[[], list[Entry]]
    #: False if the conversion computes in floating point, so that library versions can change it.
    is_exact: bool = True


def _tabled(name: str, credit: str, recipes: dict[str, Recipe], is_exact: bool = True) -> DataSet:
    credit += f" datasets/tables/{name}.tsv credits each file."
    return DataSet(name, credit, lambda: table_entries(name, recipes), is_exact)


#: In the order in which they are built.
DATA_SETS = (
    DataSet(
        "parts",
        'X. Chen, A. Golovinskiy and T. Funkhouser, "A Benchmark for 3D Mesh Segmentation", '
        "SIGGRAPH 2009, and the people who segmented its meshes, which come from SHREC 2007.",
        princeton.part_entries,
    ),
    DataSet(
        "named",
        'The Labeled PSB: E. Kalogerakis, A. Hertzmann and K. Singh, "Learning 3D Mesh '
        'Segmentation and Labeling", SIGGRAPH 2010.',
        princeton.named_entries,
    ),
    _tabled("characters", "Rigged characters by Quaternius.", characters.RECIPES, is_exact=False),
    DataSet(
        "scenes",
        "mOSD: the Object Segmentation Database of A. Richtsfeld (TU Wien), as modified by "
        "S. Alexandrov.",
        scans.scene_entries,
    ),
    _tabled("towns", "Lidar HD of IGN France, and the Dutch AHN3.", scans.RECIPES),
    _tabled(
        "outdoors",
        "Labelled LiDAR. Most scans in street/ are for NON-COMMERCIAL use only.",
        scans.RECIPES | streets.RECIPES,
        is_exact=False,
    ),
    _tabled(
        "surfaces",
        "STEP parts from the FreeCAD library, Prusa Research and the Thor robot arm.",
        cad.RECIPES,
        is_exact=False,
    ),
    DataSet(
        "assets",
        "The Sweet Home 3D libraries of Scopia, Kator Legaz and BlendSwap's artists. "
        "assets/CREDITS.tsv names each artist.",
        furniture.entries,
        is_exact=False,
    ),
    DataSet(
        "vocabulary",
        "Models by Kenney, Quaternius and The Base Mesh, and some of assets/, with the "
        "model-labelled part names of training/vocabulary.",
        vocabulary.entries,
        is_exact=False,
    ),
    _tabled("scans", "A room, two tables, terrain and aerial LiDAR.", copies.RECIPES),
    _tabled("models", "Meshes. The Stanford bunny is for NON-COMMERCIAL use only.", copies.RECIPES),
    _tabled("fcps", "A. Ultsch's Fundamental Clustering Problems Suite.", copies.RECIPES),
    _tabled("graphs", "Networks with known groups.", copies.RECIPES),
)
