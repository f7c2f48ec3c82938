/* Left-looking sparse LU, which stands in for SuperLU in kernel.c. The columns are taken in their order.
 *
 * After `sparse_begin`, each column is summed up by `sparse_add` and then given to `sparse_eliminate`.
 * Where the factors fill in, neighbouring columns depend on much the same earlier ones. So a panel of them
 * is updated together, with one vector operation for each entry of L.
 */
enum { PANEL = 8 }; /* Columns. A row of them is one cache line. */

typedef struct {
  Int size, capacity, candidate_count, applied_count;
  Int *upper, *lower, *indices;       /* Column j of U begins at upper[j], and that of L follows at lower[j]. */
  Int *pivots, *ranks;                /* Each column's pivot row, and each row's column or -1. */
  Int *candidates;                    /* The panel's rows that are no pivots yet. */
  Int *applied;                       /* The columns that the panel has been updated by, */
  uint64_t *pending;                  /* and a bit for each one that is still to come. */
  double *values, *inverses, *column, (*panel)[PANEL];
  int8_t *touched;
} Sparse;

static inline void subtract_multiple(double *restrict from, double factor, const double *restrict x) {
  for (int lane = 0; lane < PANEL; lane++) from[lane] -= factor * x[lane];
}

static void sparse_begin(Sparse *s) {
  for (Int i = 0; i < s->size; i++) s->ranks[i] = -1, s->touched[i] = 0;
  memset(s->pending, 0, sizeof(uint64_t) * (s->size / 64 + 1));
  s->candidate_count = s->applied_count = 0;
}

/* The panel's row, which joins it as zeros. */
static inline double *sparse_row(Sparse *s, Int row) {
  if (!s->touched[row]) {
    Int rank = s->ranks[row];
    if (rank < 0) s->candidates[s->candidate_count++] = row;
    else s->pending[rank / 64] |= (uint64_t)1 << rank % 64;
    memset(s->panel[row], 0, sizeof *s->panel);
    s->touched[row] = 1;
  }
  return s->panel[row];
}

static inline void sparse_add(Sparse *s, Int row, Int j, double value) {
  if (value != 0) sparse_row(s, row)[j % PANEL] += value;
}

/* Updates the panel by column k of L. */
static inline void sparse_apply(Sparse *s, Int k) {
  double top[PANEL];
  memcpy(top, s->panel[s->pivots[k]], sizeof top);
  for (Int e = s->lower[k], end = s->upper[k + 1]; e < end; e++)
    subtract_multiple(sparse_row(s, s->indices[e]), s->values[e], top);
  s->applied[s->applied_count++] = k;
}

/* Puts an entry at `next` unless it is zero, and returns the next free place. */
static inline Int sparse_keep(Sparse *s, Int next, Int index, double value) {
  s->indices[next] = index, s->values[next] = value;
  return next + (value != 0);
}

/* Moves column j from the panel to the factors, if it has a pivot. */
static inline int sparse_pivot(Sparse *s, Int j, int definite) {
  Int next = s->upper[j], lane = j % PANEL, chosen = -1;
  double largest = 0;
  for (Int c = 0; c < s->candidate_count; c++) {
    double value = s->panel[s->candidates[c]][lane], merit = definite ? value * (s->candidates[c] == j) : fabs(value);
    if (merit > largest) largest = merit, chosen = c;
  }
  if (chosen < 0 || next + s->size > s->capacity) return 0;
  Int row = s->pivots[j] = s->candidates[chosen];
  s->candidates[chosen] = s->candidates[--s->candidate_count], s->ranks[row] = j;
  double inverse = s->inverses[j] = 1 / s->panel[row][lane];
  for (Int a = 0; a < s->applied_count; a++) next = sparse_keep(s, next, s->applied[a], s->panel[s->pivots[s->applied[a]]][lane]);
  s->lower[j] = next;
  for (Int c = 0; c < s->candidate_count; c++) next = sparse_keep(s, next, s->candidates[c], s->panel[s->candidates[c]][lane] * inverse);
  s->upper[j + 1] = next;
  return 1;
}

/* Waits for a full panel, and tells whether each column has a pivot: the largest one, or if the matrix is
 * to be `definite`, a positive diagonal. */
__attribute__((flatten)) static int sparse_eliminate(Sparse *restrict s, Int last, int definite) {
  if ((last + 1) % PANEL && last + 1 < s->size) return 1;
  for (Int word = 0; word <= last / 64; word++)
    while (s->pending[word]) {
      Int k = 64 * word + __builtin_ctzll(s->pending[word]);
      s->pending[word] &= s->pending[word] - 1;
      sparse_apply(s, k);
    }
  for (Int j = last - last % PANEL; j <= last; j++) {
    if (!sparse_pivot(s, j, definite)) return 0;
    sparse_apply(s, j);
  }
  while (s->candidate_count) s->touched[s->candidates[--s->candidate_count]] = 0;
  while (s->applied_count) s->touched[s->pivots[s->applied[--s->applied_count]]] = 0;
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
