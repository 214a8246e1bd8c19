"""An analysis file whose bootstrap runs on SLURM jobs that dask-jobqueue starts.

    pip install ".[cluster]" dask-jobqueue    # in a clone of gamdepm
    python examples/dask_jobqueue_run.py analysis.toml results

Run it on the login node. The workers need the same gamdepm, but none of the input files.
"""

import argparse

import gamdepm as gd


def main() -> None:
    parser = argparse.ArgumentParser(description="Run an analysis file on SLURM through Dask.")
    parser.add_argument("analysis")
    parser.add_argument("out")
    parser.add_argument("--jobs", type=int, default=5, help="SLURM jobs, of four processes each")
    parser.add_argument("--queue", help="the SLURM partition")
    given = parser.parse_args()

    from dask_jobqueue import SLURMCluster

    job = {"cores": 4, "processes": 4, "memory": "8GB", "walltime": "02:00:00"}
    with SLURMCluster(queue=given.queue, **job) as cluster, cluster.get_client() as client:
        cluster.scale(jobs=given.jobs)
        print(gd.run_analysis(given.analysis, given.out, client=client, progress=True))


if __name__ == "__main__":
    main()
