/* A Riccati recursion with delayed pivots: the fronts (front.c) are the stages, from the last one back.
 *
 * A stage's front has its variables, the rows that it holds, and the unknowns that later stages have handed back.
 * With J the Jacobian of the links, it gains JᵀPJ from the next stage's cost-to-go P. Then all but the carried
 * states are eliminated. A terminal equation is delayed until inputs reach it. A state on its bound is known, so its
 * link is an ordinary row.
 */
typedef struct {
  Int helpers, width, size; /* Where the helpers, the rows and the next stage begin. */
  Int entry_count;
  const Int *rows, *columns; /* Of each entry, within the stage. */
} Shape;

typedef struct {
  Int horizon, carried, most_delayed, most_slots, most_passed;
  const Shape *stage, *last;
  const Int *link_starts, *link_ends; /* For each variable, its entries in the links. */
  Int *unknowns; /* For each front and slot, the place in y; -1 if its step is known. */
  Int *slots;
  double *costs;  /* What each front hands back, over its carried states and delayed unknowns. */
  double *slopes; /* Each stage's Jᵀ, as it was factorised. */
  double *product, *transposed, *ahead;
} Riccati;

static inline Int *unknowns_of(const Riccati *r, Int k) { return r->unknowns + k * r->most_slots; }

static inline double *cost_of(const Riccati *r, Int k) { return r->costs + k * r->most_passed * r->most_passed; }

static inline double *slopes_of(const Riccati *r, Int k) { return r->slopes + k * r->stage->width * padded(r->carried); }

/* out = JᵀX for so many blocks of X's columns, a constant at each call. Only free variables get a row. */
static inline void times_links_by(const int blocks, const Riccati *r, Int k, const double *entries, const double *x, Int length, double *out, Int stride) {
  const Int *rows = r->stage->rows, width = r->stage->width;
  for (Int j = 0; j < width; j++) {
    Block sums[5] = {{0}};
    for (Int e = r->link_starts[j], end = unknowns_of(r, k)[j] < 0 ? e : r->link_ends[j]; e < end; e++)
      for (int b = 0; b < blocks; b++) sums[b] += entries[e] * ((const Block *)(x + (rows[e] - width) * length))[b];
    for (int b = 0; b < blocks; b++) ((Block *)(out + j * stride))[b] = sums[b];
  }
}

/* The same for all columns. With several sums at once, none waits for its last term. */
static inline void times_links(const Riccati *r, Int k, const double *entries, const double *x, Int length, double *out, Int stride) {
  for (Int c = 0; c < length; c += 5 * LANES) switch ((length - c) / LANES) {
      case 1: times_links_by(1, r, k, entries, x + c, length, out + c, stride); break;
      case 2: times_links_by(2, r, k, entries, x + c, length, out + c, stride); break;
      case 3: times_links_by(3, r, k, entries, x + c, length, out + c, stride); break;
      case 4: times_links_by(4, r, k, entries, x + c, length, out + c, stride); break;
      default: times_links_by(5, r, k, entries, x + c, length, out + c, stride);
    }
}

/* The next stage's [P Cᵀ; C D] becomes [JᵀPJ −JᵀCᵀ; −CJ D]. */
static inline void add_cost_to_go(Factors *f, Riccati *r, Int k, const double *entries, Int stride) {
  Int n = r->carried, width = r->stage->width, count = f->fronts[k].received, first = f->fronts[k].size - count;
  Int length = padded(n + count), across = padded(width);
  const double *cost = cost_of(r, k + 1);
  for (Int j = 0; j < width; j++)
    for (Int e = r->link_starts[j]; e < r->link_ends[j]; e++) slopes_of(r, k)[j * padded(n) + r->stage->rows[e] - width] = entries[e];
  times_links(r, k, entries, cost, length, r->product, length);
  for (Int i = 0; i < n; i++)
    for (Int j = 0; j < across; j++) r->transposed[i * across + j] = j < width ? r->product[j * length + i] : 0;
  times_links(r, k, entries, r->transposed, across, f->matrix, stride);
  for (Int d = 0; d < count; d++) {
    double *row = f->matrix + (first + d) * stride;
    for (Int j = 0; j < width; j++) row[j] = f->matrix[j * stride + first + d] = -r->product[j * length + n + d];
    memcpy(row + first, cost + (n + d) * length + n, sizeof(double) * count);
  }
}

/* Fills the front, and returns the number of slots that wait for a pivot. */
static inline Int assemble(const System *s, Factors *f, Riccati *r, Int k) {
  const Shape *shape = k < r->horizon ? r->stage : r->last;
  Int base = k * r->stage->size, size = shape->width, count = 0, *unknowns = unknowns_of(r, k);
  for (Int i = 0; i < shape->size; i++) {
    int links = k < r->horizon && i >= shape->width && i < shape->width + r->carried;
    int absent = s->known[base + i] || (links && unknowns_of(r, k + 1)[i - shape->width] >= 0);
    r->slots[i] = absent ? -1 : i < shape->width ? i : size++;
    if (i < shape->width || !absent) unknowns[absent ? i : r->slots[i]] = absent ? -1 : base + i;
  }
  Int received = k < r->horizon ? f->fronts[k + 1].delayed : 0;
  for (Int d = 0; d < received; d++) unknowns[size + d] = unknowns_of(r, k + 1)[f->waiting[d]];
  f->fronts[k] = (Front){size + received, received, 0, f->pivot_count, 0};
  Int stride = padded(size + received);
  memset(f->matrix, 0, sizeof(double) * (size + received) * stride);
  const double *entries = s->entries + k * r->stage->entry_count;
  if (k < r->horizon) add_cost_to_go(f, r, k, entries, stride);
  for (Int e = 0; e < shape->entry_count; e++) {
    Int i = r->slots[shape->rows[e]], j = r->slots[shape->columns[e]];
    if ((i | j) >= 0) f->matrix[j * stride + i] = f->matrix[i * stride + j] += entries[e];
  }
  for (Int i = 0; i < shape->size; i++) {
    /* Helpers go first, since an input may be tied to every one of them. */
    Int place = i >= shape->width ? i : i + shape->helpers - (i + shape->helpers < shape->width ? 0 : shape->width);
    Int slot = r->slots[place];
    if (slot < 0) continue;
    f->matrix[slot * stride + slot] += shift_of(s, base + place);
    if (place >= r->carried || k == 0) f->waiting[count++] = slot;
  }
  for (Int d = 0; d < received; d++) f->waiting[count++] = size + d;
  return count;
}

/* One triangle is mirrored, since round-off that is not symmetric would grow with an unstable plant. */
static inline void hand_back(Factors *f, Riccati *r, Int k) {
  Int n = r->carried, size = n + f->fronts[k].delayed, length = padded(size), stride = padded(f->fronts[k].size);
  double *cost = cost_of(r, k);
  for (Int i = 0; i < size; i++) {
    const double *row = f->matrix + (i < n ? i : f->waiting[i - n]) * stride;
    *(Block *)(cost + (i + 1) * length - LANES) = (Block){0};
    for (Int j = 0; j <= i; j++) cost[i * length + j] = cost[j * length + i] = row[j < n ? j : f->waiting[j - n]];
  }
}

__attribute__((flatten, noinline)) static int riccati_factorise(const System *restrict s, Factors *restrict f, Riccati *restrict r) {
  for (Int k = r->horizon; k >= 0; k--) {
    Int count = assemble(s, f, r, k);
    if (!reduce(s, f, f->fronts + k, unknowns_of(r, k), count, k ? r->most_delayed : 0)) return 0;
    if (k) hand_back(f, r, k);
  }
  return 1;
}

/* out = Σ weights[i]·rows[i] */
static inline void combine(const double *rows, Int count, Int length, const double *weights, double *out) {
  for (Int c = 0; c < length; c += LANES) {
    Block even = {0}, odd = {0}; /* Two sums, so that neither waits for the other. */
    for (Int i = 0; i < count; i += 2) {
      even += weights[i] * *(const Block *)(rows + i * length + c);
      if (i + 1 < count) odd += weights[i + 1] * *(const Block *)(rows + (i + 1) * length + c);
    }
    *(Block *)(out + c) = even + odd;
  }
}

/* The right side of stage k, after the later stages and its own pivots are eliminated. */
static inline void sweep_back(Factors *f, Riccati *r, Int k, double *x) {
  const Front *front = f->fronts + k;
  double *v = f->vector;
  gather(unknowns_of(r, k), front->size, x, v);
  if (k < r->horizon) {
    const Int n = r->carried, width = r->stage->width, *next = unknowns_of(r, k + 1);
    const double *links = x + k * r->stage->size + width, *slopes = slopes_of(r, k);
    double *pull = r->product;
    for (Int i = 0; i < n; i++) r->ahead[i] = next[i] < 0 ? 0 : links[i];
    combine(cost_of(r, k + 1), n, padded(n + front->received), r->ahead, pull);
    for (Int d = 0; d < front->received; d++) v[front->size - front->received + d] -= pull[n + d];
    for (Int i = 0; i < padded(n); i++) pull[i] = i >= n || next[i] < 0 ? 0 : x[next[i]] - pull[i];
    for (Int j = 0; j < width; j++, slopes += padded(n)) {
      Block sum = {0};
      for (Int c = 0; c < n; c += LANES) sum += *(const Block *)(slopes + c) * *(const Block *)(pull + c);
      v[j] -= total(&sum);
    }
  }
  reduce_vector(f, front, v);
  scatter(unknowns_of(r, k), front->size, v, x);
}

/* The unknowns that stage k has eliminated, and then the next states and the links' multipliers. */
static inline void sweep_forward(Factors *f, Riccati *r, Int k, double *x) {
  const Front *front = f->fronts + k;
  double *v = f->vector;
  gather(unknowns_of(r, k), front->size, x, v);
  substitute(f, front, v);
  scatter(unknowns_of(r, k), front->size, v, x);
  if (k == r->horizon) return;
  const Int n = r->carried, width = r->stage->width, *next = unknowns_of(r, k + 1), size = n + front->received;
  double *links = x + k * r->stage->size + width, *pull = r->product;
  combine(slopes_of(r, k), width, padded(n), v, pull);
  for (Int i = 0; i < size; i++) r->ahead[i] = i < n ? links[i] - pull[i] : v[front->size - size + i];
  combine(cost_of(r, k + 1), size, padded(size), r->ahead, pull);
  for (Int i = 0; i < n; i++)
    if (next[i] >= 0) links[i] = x[next[i]] - pull[i], x[next[i]] = r->ahead[i];
}

__attribute__((flatten, noinline)) static void riccati_solve(Factors *restrict f, Riccati *restrict r, double *x) {
  for (Int k = r->horizon; k >= 0; k--) sweep_back(f, r, k, x);
  for (Int k = 0; k <= r->horizon; k++) sweep_forward(f, r, k, x);
}
