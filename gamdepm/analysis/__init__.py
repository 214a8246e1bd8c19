"""An analysis file, from its text to a folder of tables, maps and a report."""

from gamdepm.analysis.results import AnalysisResults
from gamdepm.analysis.run import check_analysis, merge_shards, run_analysis, run_shard

__all__ = ["AnalysisResults", "check_analysis", "merge_shards", "run_analysis", "run_shard"]
