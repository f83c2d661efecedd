"""The paper's model, for when not every application fits."""

import pyomo.environ as pyo

from coordinator.planning.paper_model import Expression, PaperModel


class TriageModel(PaperModel):
    """In order of importance: keep running applications, resume suspended ones, move no task."""

    def _variables(self) -> None:
        super()._variables()
        self.model.runs = pyo.Var(list(self._apps), domain=pyo.Binary)

    def _runs(self, j: str) -> Expression:
        return self.model.runs[j]

    def _objective(self) -> None:
        m, current = self.model, self._problem.current
        unmoved = [m.y[i, j, k] for j, k, i in current.placements() if (i, j, k) in m.eq2_covering]
        resuming = len(unmoved) + 1
        keeping = resuming * (len(self._apps) + 1)
        served = sum((keeping if j in current.hosts else resuming) * m.runs[j] for j in self._apps)
        m.triage = pyo.Objective(expr=served + sum(unmoved), sense=pyo.maximize)
