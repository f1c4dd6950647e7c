"""What a fit and a backtest show."""

from epicheck_figures import style
from experiments.fitting import figures as fit_figures
from experiments.fitting import wording as fit_wording
from experiments.fitting.backtest import Backtest
from experiments.fitting.fit import Fit

from .presentation import Brief, Presentation


def brief_of_fit(result: Fit) -> Brief:
    return fit_wording.brief_of_fit(result.table)


def of_fit(result: Fit) -> Presentation:
    tables = {"estimates": result.table, "fit": result.curve}
    tables |= {"meanfield": result.solution.table} if result.solution else {}
    shown = Presentation(result.summary(), tables, result.notes)
    return shown.with_scenario("fitted.toml", result.fitted).with_figures(
        fit=lambda: fit_figures.by_series(result.curve, fit_wording.headline(result._found, result.r0))
    )


def brief_of_backtest(result: Backtest) -> Brief:
    return fit_wording.brief_of_backtest(result.summary()["backtest"])


def of_backtest(result: Backtest) -> Presentation:
    tables = {"estimates": result.table, "forecast": result.forecast, "runs": result.by_run}
    tables["ensemble"] = result.ensemble.table
    return Presentation(result.summary(), tables, result.notes).with_figures(
        backtest=lambda: style.plotted(result),
        estimates=lambda: fit_figures.estimates(result.by_run, result.table),
    )
