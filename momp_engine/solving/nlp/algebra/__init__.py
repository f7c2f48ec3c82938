"""The linear algebra under Newton's method: LAPACK's and SuperLU's, or compiled kernels."""
