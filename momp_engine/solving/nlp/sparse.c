/* Left-looking sparse LU, which stands in for SuperLU in kernel.c. The columns are taken in their order.
 *
 * After `sparse_begin`, each column is summed up by `sparse_add` and then given to `sparse_eliminate`.
 */
typedef struct {
  Int size, capacity, candidate_count;
  const Int *starts, *rows, *entries; /* The matrix by columns: each element's row, and which entry it is. */
  Int *upper, *lower, *indices;       /* Column j of U begins at upper[j], and that of L follows at lower[j]. */
  Int *pivots, *ranks;                /* Each column's pivot row, and each row's column or -1. */
  Int *candidates;                    /* The rows of the present column that are no pivots yet. */
  uint64_t *pending;                  /* A bit for each earlier column that the present one depends on. */
  double *values, *inverses, *column;
  int8_t *touched;
} Sparse;

static void sparse_begin(Sparse *s) {
  for (Int i = 0; i < s->size; i++) s->ranks[i] = -1, s->column[i] = 0, s->touched[i] = 0;
  memset(s->pending, 0, sizeof(uint64_t) * (s->size / 64 + 1));
  s->candidate_count = 0;
}

static inline void sparse_add(Sparse *s, Int row, double value) {
  if (!s->touched[row]) {
    if (value == 0) return;
    Int rank = s->ranks[row];
    if (rank < 0) s->candidates[s->candidate_count++] = row;
    else s->pending[rank / 64] |= (uint64_t)1 << rank % 64;
    s->touched[row] = 1;
  }
  s->column[row] += value;
}

static inline double sparse_take(Sparse *s, Int row) {
  double value = s->column[row];
  s->column[row] = 0, s->touched[row] = 0;
  return value;
}

/* Whether there is a pivot: the largest one, or if the matrix is to be `definite`, a positive diagonal. */
static int sparse_eliminate(Sparse *s, Int j, int definite) {
  Int next = s->upper[j], chosen = j;
  if (next + s->size > s->capacity) return 0;
  for (Int word = 0; word <= j / 64; word++)
    while (s->pending[word]) {
      Int k = 64 * word + __builtin_ctzll(s->pending[word]);
      s->pending[word] &= s->pending[word] - 1;
      double value = sparse_take(s, s->pivots[k]);
      s->indices[next] = k, s->values[next++] = value;
      for (Int e = s->lower[k], end = s->upper[k + 1]; e < end; e++) sparse_add(s, s->indices[e], -value * s->values[e]);
    }
  for (Int c = 0; c < s->candidate_count && !definite; c++)
    if (fabs(s->column[s->candidates[c]]) > fabs(s->column[chosen])) chosen = s->candidates[c];
  double pivot = sparse_take(s, chosen);
  if (!((definite ? pivot : fabs(pivot)) > 0)) return 0;
  s->pivots[j] = chosen, s->ranks[chosen] = j, s->inverses[j] = 1 / pivot, s->lower[j] = next;
  while (s->candidate_count) {
    Int row = s->candidates[--s->candidate_count];
    if (row != chosen) s->indices[next] = row, s->values[next++] = sparse_take(s, row) * s->inverses[j];
  }
  s->upper[j + 1] = next;
  return 1;
}

static void sparse_solve(Sparse *s, double *x) {
  for (Int j = 0; j < s->size; j++) {
    double value = s->column[j] = x[s->pivots[j]];
    for (Int e = s->lower[j]; e < s->upper[j + 1]; e++) x[s->indices[e]] -= value * s->values[e];
  }
  for (Int j = s->size - 1; j >= 0; j--) {
    double value = x[j] = s->column[j] * s->inverses[j];
    for (Int e = s->upper[j]; e < s->lower[j]; e++) s->column[s->indices[e]] -= value * s->values[e];
  }
}
