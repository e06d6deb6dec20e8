"""How the lag model is fitted and tested."""

from typing import Literal

from artrial.base.errors import SpecError
from artrial.base.spec import Count, NonNegative, Positive, Probability, Spec, Whole

Search = Literal["global", "quasi-newton", "nelder-mead"]
PermutedStatistic = Literal["likelihood-ratio", "estimates"]

#: The resamples that a real trial gets unless others are asked for.
BOOTSTRAP, PERMUTATIONS = 500, 999


class Settings(Spec):
    """The options of `analyze_lag`, which describes them."""

    bootstrap: Whole = 0
    permutations: Whole = 0
    seed: Whole = 0
    confidence_level: Probability = 0.95
    search: Search = "global"
    start_lag: NonNegative | None = None
    stages: Count | None = None
    permute: PermutedStatistic = "likelihood-ratio"
    smoothing: Positive | None = None
    max_lag: Positive | None = None

    def model_post_init(self, context: object) -> None:
        if self.bootstrap == 1:
            raise SpecError("bootstrap", "one resample has no spread. Give more, or 0 for none.")
        if self.search == "global" and self.start_lag is not None:
            raise SpecError(
                "start_lag", "the global search needs no start. Leave it out, or search locally."
            )
        if self.search != "global" and self.start_lag is None:
            raise SpecError(
                "start_lag", f"a {self.search} search needs one. Give the lag that you expect."
            )
