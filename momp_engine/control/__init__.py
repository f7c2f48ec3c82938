"""The parts of a step: descent bounds, selection, relaxation and the fallback."""
