"""The transcription of plans into a nonlinear program, and the methods that solve it."""
