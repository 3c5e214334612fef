"""`rtbench recommend`."""

from rtbench.cli.common import CaseFile, open_registry, plain, say
from rtbench.reading.options import DistributionOptions, ReadOptions
from rtbench.recommending.options import RecommendOptions


def recommend(
    file: CaseFile, distributions: DistributionOptions, options: RecommendOptions, reading: ReadOptions
) -> None:
    """Rank the estimators for your own series, and say why the winner suits it."""
    from rtbench.recommending.recommend import recommend as advice_on

    open_registry(options.plugins)
    keywords = {**vars(distributions), **vars(options), **vars(reading)}
    print(plain(str(advice_on(file, on_note=lambda line: say(f"Note: {line}"), **keywords))))
