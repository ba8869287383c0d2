"""A scheduler on this node and workers in Slurm jobs, until Ctrl-C. It needs dask-jobqueue.

    python deploy/slurm.py --interface ib0 --tls ~/certificates --jobs 8 --queue batch

Other users share a Slurm cluster's network, so mutual TLS is required.
"""

import os
import threading
from pathlib import Path

import click
import dask
import yaml
from dask_jobqueue import SLURMCluster
from distributed import Security

WORKERS = Path(__file__).resolve().parent.parent / "workers"


@click.command(help=__doc__)
@click.option("--interface", required=True, help="Of the private network between the nodes.")
@click.option("--tls", required=True, help="A shared folder with ca.pem, cert.pem and key.pem.")
@click.option("--jobs", default=2, show_default=True)
@click.option("--cores", default=8, show_default=True, help="Worker processes in each job.")
@click.option("--queue", help="The partition.")
@click.option("--account")
@click.option("--walltime", default="01:00:00", show_default=True)
@click.option("--port", default=8786, show_default=True)
@click.option("--dry-run", is_flag=True, help="Print the job script, and submit nothing.")
def main(interface, tls, jobs, cores, port, dry_run, **slurm):
    dask.config.update(dask.config.config, yaml.safe_load((WORKERS / "dask.yaml").read_text()))
    ca, cert, key = (os.path.abspath(f"{tls}/{name}.pem") for name in ("ca", "cert", "key"))
    files = {
        f"tls_{role}_{kind}": path
        for role in ("client", "scheduler", "worker")
        for kind, path in (("cert", cert), ("key", key))
    }
    with SLURMCluster(
        cores=cores,
        processes=cores,
        memory=f"{2 * cores}GiB",
        interface=interface,
        protocol="tls://",
        security=Security(require_encryption=True, tls_ca_file=ca, **files),
        scheduler_options={"port": port, "dashboard": False, "dashboard_address": "127.0.0.1:0"},
        job_script_prologue=[f"export DASK_CONFIG={WORKERS / 'dask.yaml'}"],
        worker_extra_args=[
            *("--preload", str(WORKERS / "preload.py")),
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        ],
        death_timeout=300,  # the preload may have to compile
        **slurm,
    ) as cluster:
        if dry_run:
            click.echo(cluster.job_script())
            return
        cluster.scale(jobs=jobs)
        click.echo(f"kronsearch: use --scheduler {cluster.scheduler_address}")
        threading.Event().wait()


if __name__ == "__main__":
    main()
