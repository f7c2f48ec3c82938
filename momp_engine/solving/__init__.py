"""One optimisation over plans: its transcription, the solvers, and the verification of what they return."""
