"""The command line. Each command imports its own work, so that --help answers at once."""

import gc
import io
import sys
from pathlib import Path
from typing import Any

import click

from geokalman import __version__
from geokalman.collector import seldom_collecting
from geokalman.errors import InputError, RunError, SettingError
from geokalman.kinds import KINDS, kind_module

_SNAKEMAKE_OPTIONS = "snakemake_options"


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(str(error)) from None


class _PassesOptionsOn(click.Command):
    """Keeps what follows ``--`` apart from the command's own arguments."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        end = args.index("--") if "--" in args else len(args)
        ctx.meta[_SNAKEMAKE_OPTIONS] = args[end + 1 :]
        return super().parse_args(ctx, args[:end])


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="geokalman")
def main() -> None:
    """Fuse a model with measurements by Kalman filtering, and see how much it helps.

    Start with `geokalman init KIND DIR`, then check and run DIR/study.yaml.
    """
    # A terminal that cannot show a station's name must not end the command.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@main.command(cls=_PassesOptionsOn)
@click.argument("studies", nargs=-1, type=Path, metavar="[STUDY.yaml]... [-- SNAKEMAKE OPTIONS]")
@click.option("--out", type=Path, default="results", show_default=True, help="Folder of results.")
@click.option("--cores", type=click.IntRange(min=1), help="Cores to use.  [default: all]")
@click.option("--slurm", is_flag=True, help="Submit the jobs to a Slurm cluster.")
@click.pass_context
def run(
    context: click.Context, studies: tuple[Path, ...], out: Path, cores: int | None, slurm: bool
) -> None:
    """Run studies, or the examples if none is named.

    Only what is out of date is redone. Options after -- go to Snakemake: `-- -n` shows what would
    run, and why.
    """
    from geokalman.cache import spare_a_read_only_home
    from geokalman.workflow import warm_start

    spare_a_read_only_home()
    options = context.meta[_SNAKEMAKE_OPTIONS]
    # Snakemake's options may ask for another environment or executor.
    with warm_start.serving(not options and not slurm), seldom_collecting():
        from geokalman.workflow import launcher

        exit_code = launcher.run(studies, out, cores, options, slurm)
    gc.freeze()  # spares the last scan, at exit
    sys.exit(exit_code)


@main.command()
@click.argument("study_file", type=Path, metavar="STUDY.yaml")
@click.option("--out", type=Path, default="results", show_default=True, help="Folder of results.")
def update(study_file: Path, out: Path) -> None:
    """Correct a forecast study's new forecasts, and write each issue once.

    They go to issued/<issue time>.csv in the study's results. It is safe to call at any time, as
    from cron.
    """
    with seldom_collecting():
        from geokalman.workflow.daily import command

    try:
        click.echo(command.update(study_file, out))
    except RunError as error:
        raise click.ClickException(str(error)) from None
    gc.freeze()


@main.command(epilog="\b\nKinds:\n" + "\n".join(f"  {name}: {use}" for name, use in KINDS.items()))
@click.argument("kind", type=click.Choice(list(KINDS)), metavar="KIND")
@click.argument("folder", type=Path, metavar="DIR")
def init(kind: str, folder: Path) -> None:
    """Write DIR/study.yaml, commented, with sample inputs that run."""
    import shlex

    from geokalman.workflow.starter import start_study

    written = start_study(kind, folder)
    for path in written:
        click.echo(f"wrote {path}")
    click.echo(f"Next: geokalman run {shlex.quote(str(written[0]))}")


@main.command()
@click.argument("study_file", type=Path, metavar="STUDY.yaml")
def check(study_file: Path) -> None:
    """Read a study's inputs and say what was understood, without running it."""
    import logging

    from geokalman.io.account import Caution
    from geokalman.study_file import load_study, load_variants

    progress = logging.getLogger("geokalman")
    progress.setLevel(logging.INFO)
    progress.handlers = [logging.StreamHandler()]
    study = load_study(study_file)
    variants = load_variants(study_file, study)
    try:
        lines, notes = kind_module(study.kind, "check").describe(study)
    except SettingError as error:
        raise error.in_file(study_file) from None
    click.echo(f"{study.name}: {study.kind} study{' of SIMULATED data' * study.simulated}")
    lines += [f"sweep: {len(variants)} more runs, of {key}" for key in study.sweep]
    lines += [f"note: {note}" for note in notes if not isinstance(note, Caution)]
    lines += [f"warning: {note}" for note in notes if isinstance(note, Caution)]
    for line in lines:
        click.echo(f"  {line}")
    click.echo("Ready to run.")
