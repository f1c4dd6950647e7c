"""What a study of convergence and a sweep show."""

from epicheck_figures import style
from experiments.convergence import wording
from experiments.convergence.converge import Convergence
from experiments.convergence.figures import curves
from experiments.sweeps.figures import outcomes
from experiments.sweeps.sweep import BRIEF_ROWS, Sweep

from .presentation import Brief, Presentation


def brief_of_convergence(study: Convergence) -> Brief:
    return wording.brief(study.table)


def of_convergence(study: Convergence) -> Presentation:
    return Presentation(
        study.summary(),
        {"convergence": study.table, "curves": study.curves},
        [*wording.slopes(study._findings), *study.notes],
    ).with_figures(
        convergence=lambda: style.plotted_over_gap(study, 7.2, 1.8),
        curves=lambda: curves(study._findings, study.curves),
    )


def brief_of_sweep(result: Sweep) -> Brief:
    return result._brief()


def of_sweep(result: Sweep) -> Presentation:
    notes = result.notes
    if len(result.table) > BRIEF_ROWS:
        notes.append(f"The {BRIEF_ROWS} points with the largest gaps are listed. sweep.csv has them all.")
    return Presentation(result.summary(), {"sweep": result.table}, notes).with_figures(
        sweep=lambda: style.plotted(result, 7.5, 4.8),
        outcomes=lambda: (
            outcomes(result.table, result.keys[0], result.model) if len(result.keys) == 1 else None
        ),
    )
