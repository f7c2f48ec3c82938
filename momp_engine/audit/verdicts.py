"""What a check concludes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from momp_engine.results import Finding

Counterexample = dict[str, float | list[float]]


@dataclass(frozen=True)
class Verdict:
    """A finding, before it has its assumption's name."""

    verdict: Literal["holds", "fails", "unknown"]
    detail: str
    advice: str | None = None
    counterexample: Counterexample | None = None
    runs_away: bool = False  # It fails in a way that matters even where no guarantee is wanted.

    def finding(self, assumption: str) -> Finding:
        finite = {name: v for name, v in (self.counterexample or {}).items() if np.isfinite(v).all()}
        return Finding(
            assumption=assumption,
            verdict=self.verdict,
            detail=_sentence(self.detail),
            advice=self.advice and _sentence(self.advice),
            counterexample=finite or None,
        )

    def warning(self) -> str:
        return " ".join(_sentence(text) for text in (self.detail, self.advice) if text)


def holds(detail: str) -> Verdict:
    return Verdict("holds", detail)


def fails(detail: str, advice: str, counterexample: Counterexample | None = None) -> Verdict:
    return Verdict("fails", detail, advice, counterexample)


def unknown(detail: str, advice: str) -> Verdict:
    return Verdict("unknown", detail, advice)


def _sentence(text: str) -> str:
    return text.rstrip(".") + "."
