"""The sizes and assumptions with which a bundle is built from the public data."""

from dataclasses import dataclass, field

from iasi_retrieval.stages.parameters import Parameters
from iasi_retrieval.training.assumed_errors import ErrorAssumptions
from iasi_retrieval.training.network.fitting import NetworkRecipe


@dataclass(frozen=True)
class Recipe:
    line_by_line_scenes: int = 2000
    candidate_spacing: int = 37  # points of the fine grid
    nodes: tuple[int, ...] = (144, 160, 160)
    retrieval_nodes: tuple[int, ...] = (96, 96, 32)  # the last band serves the cloud test only
    thinning_scenes: int = 12_000
    subspace_scenes: int = 8000
    bias_cases: int = 24_000
    first_guess_cases: int = 900_000
    tuning_cases: int = 60_000
    error_cases: int = 36_000
    parameters: Parameters | None = None  # else those of the built-in bundle
    errors: ErrorAssumptions = field(default_factory=ErrorAssumptions)
    network: NetworkRecipe = field(default_factory=NetworkRecipe)
