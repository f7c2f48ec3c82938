/* Duff and Reid's multifrontal method, for conditions that are sparse but not banded. tree.py chooses the fronts.
 *
 * A front sums its members' entries and its children's updates. What its pivots leave is its own *update*, which
 * lies on a stack until its parent's turn. Known unknowns and zero entries never enter a front.
 */
typedef struct {
  Int parent, size;
  Int *unknowns;
  double *triangle; /* The lower one, by rows. */
} Update;

typedef struct {
  Int count;
  const Int *members;     /* Where each front's own unknowns begin in y. */
  const Int *parents;
  const Int *rooms;       /* The most unknowns that each one may delay. */
  Int *starts, *unknowns; /* For each front, its slots' places in y. */
  Int *slots;             /* For each place in y, its slot in the present front, or -1. */
  Update *updates;        /* The stack, */
  Int *passed;            /* with its unknowns */
  double *triangles;      /* and its entries. */
} Tree;

/* Gives unknown i a slot in front k, unless it has one. */
static inline void enrol(Tree *t, Int k, Int i) {
  if (t->slots[i] < 0) t->slots[i] = t->starts[k + 1] - t->starts[k], t->unknowns[t->starts[k + 1]++] = i;
}

/* Whether this element of column j is in the lower triangle of the matrix that is factorised. */
static inline int belongs(const System *s, Int j, Int e) { return s->neighbours[e] >= j && !s->known[s->neighbours[e]] && s->entries[s->entry_of[e]] != 0; }

/* Fills front k, and returns the number of slots that wait for a pivot. */
static inline Int sum_front(const System *s, Factors *f, Tree *t, Int k, Update *children, const Update *end) {
  const Int *unknowns = t->unknowns + t->starts[k];
  t->starts[k + 1] = t->starts[k];
  for (Int i = t->members[k]; i < t->members[k + 1]; i++)
    if (!s->known[i]) enrol(t, k, i);
  Int own = t->starts[k + 1] - t->starts[k], count = 0;
  for (Update *child = children; child < end; child++)
    for (Int a = 0; a < child->size; a++) enrol(t, k, child->unknowns[a]), child->unknowns[a] = t->slots[child->unknowns[a]];
  for (Int a = 0; a < own; a++)
    for (Int e = s->starts[unknowns[a]]; e < s->starts[unknowns[a] + 1]; e++)
      if (belongs(s, unknowns[a], e)) enrol(t, k, s->neighbours[e]);

  Int size = t->starts[k + 1] - t->starts[k], stride = padded(size);
  double *restrict matrix = memset(f->matrix, 0, sizeof(double) * size * stride);
  f->fronts[k] = (Front){.size = size, .first_pivot = f->pivot_count};
  for (const Update *child = children; child < end; child++) {
    const double *entry = child->triangle;
    for (Int a = 0; a < child->size; a++)
      for (Int b = 0, i = child->unknowns[a]; b <= a; b++) {
        Int j = child->unknowns[b];
        matrix[j * stride + i] = matrix[i * stride + j] += *entry++;
      }
  }
  for (Int a = 0; a < own; a++) {
    matrix[a * stride + a] += shift_of(s, unknowns[a]);
    for (Int e = s->starts[unknowns[a]]; e < s->starts[unknowns[a] + 1]; e++) {
      Int b = t->slots[s->neighbours[e]];
      if (belongs(s, unknowns[a], e)) matrix[b * stride + a] = matrix[a * stride + b] += s->entries[s->entry_of[e]];
    }
  }
  for (Int a = 0; a < size; a++) {
    t->slots[unknowns[a]] = -1;
    if (unknowns[a] < t->members[k + 1]) f->waiting[count++] = a;
  }
  return count;
}

/* Writes front k's update, over its delayed unknowns and its border, and begins the next one after it. */
static inline void push_update(Factors *f, const Tree *t, Int k, Update *update) {
  const Int *unknowns = t->unknowns + t->starts[k], stride = padded(f->fronts[k].size);
  Int *left = f->waiting, size = f->fronts[k].delayed;
  for (Int a = 0; a < f->fronts[k].size; a++)
    if (unknowns[a] >= t->members[k + 1]) left[size++] = a;
  double *entry = update->triangle;
  for (Int a = 0; a < size; a++) {
    update->unknowns[a] = unknowns[left[a]];
    for (Int b = 0; b <= a; b++) *entry++ = f->matrix[left[a] * stride + left[b]];
  }
  update->parent = t->parents[k], update->size = size;
  update[1] = (Update){.unknowns = update->unknowns + size, .triangle = entry};
}

__attribute__((flatten, noinline)) static int tree_factorise(const System *s, Factors *restrict f, Tree *t) {
  Update *top = t->updates;
  *top = (Update){.unknowns = t->passed, .triangle = t->triangles};
  for (Int k = 0; k < t->count; k++) {
    const Update *end = top;
    while (top > t->updates && top[-1].parent == k) top--;
    Int count = sum_front(s, f, t, k, top, end);
    if (!reduce(s, f, f->fronts + k, t->unknowns + t->starts[k], count, t->rooms[k])) return 0;
    push_update(f, t, k, top++);
  }
  return 1;
}

__attribute__((flatten, noinline)) static void tree_solve(Factors *restrict f, const Tree *t, double *x) {
  for (Int turn = 0; turn < 2 * t->count; turn++) { /* Up the tree, and down again. */
    Int k = turn < t->count ? turn : 2 * t->count - 1 - turn;
    const Front *front = f->fronts + k;
    if (!front->size) continue;
    gather(t->unknowns + t->starts[k], front->size, x, f->vector);
    if (turn < t->count) reduce_vector(f, front, f->vector);
    else substitute(f, front, f->vector);
    scatter(t->unknowns + t->starts[k], front->size, f->vector, x);
  }
}
