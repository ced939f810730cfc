/* The flow across an obtuse cell, beyond what its edges carry. `splitting.c` finds that remainder,
 * a matrix R ≥ 0 whose off-diagonal entries have either sign. The flow out of the corners is
 *
 *     λ k̄ R Ψ  +  (1 - λ) Σ γ⁺_e q_e
 *
 * k̄ is one mean k_r for the cell, so that R's entries cancel as they should. Ψ is the total head,
 * slightly bent. R could drain a dry corner, so where k_r differs a thousandfold within the cell λ
 * goes from 1 to 0, and the edges' own fluxes q_e take over, on conductances γ⁺ ≥ 0.
 */

/* The corners at the ends of each edge. Corners go from the highest to the lowest. */
static const int PAIRS[6][2] = {{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}};

INLINE int edges_of(int corners) { return corners * (corners - 1) / 2; }

/* λ rises from 0 to 1 between these ratios of the harmonic to the arithmetic mean of k_r^¼: about
 * where k_r spans a factor of 10,000 and of 50. Any lower, and a fringe would count as a front. */
static const double FRONT = 1. / 3, SMOOTH = 5. / 6;
/* How far Ψ is bent from H towards ∫ k_r dH. At 1, Ψ need not rise with H, and Newton's method
 * takes several times the iterations. */
static const double BEND = 0.5;

/* One phase at a cell's corners. */
typedef struct {
    double potential[4]; /* H, from any datum */
    double k[4], root[4]; /* k_r and k_r^¼ */
} Corners;

/* The flow out of each corner, and its slopes by each corner's H and ln k_r. */
typedef struct {
    double outflow[4], by_head[4][4], through[4][4];
    double conductance[6];        /* by edge: k_r γ, for a linear model of those flows */
    double smooth, smooth_by[4]; /* λ, and its slope by ln k_r */
} Outflows;

INLINE void weigh_smoothness(const Cell *cell, const Corners *at, int n, Outflows *o) {
    double inverse[4], sum = 0, inverses = 0;
    for (int i = 0; i < n; i++) sum += at->root[i], inverses += inverse[i] = 1 / at->root[i];
    double evenness = n * n / (sum * inverses);
    double x = (1 - FRONT - cell->front_sensitivity * (1 - evenness)) * (1 / (SMOOTH - FRONT));
    o->smooth = x >= 1;
    for (int i = 0; i < n; i++) o->smooth_by[i] = 0;
    if (!(x > 0 && x < 1)) return;
    o->smooth = x * x * (3 - 2 * x);
    double slope = 6 * x * (1 - x) / (SMOOTH - FRONT) * cell->front_sensitivity * evenness / 4;
    for (int i = 0; i < n; i++)
        o->smooth_by[i] = slope * (inverse[i] / inverses - at->root[i] / sum);
}

/* `conduct_across` where Ψ is H, as in layers, in half the time. k̄ is `cube` times `root`. */
INLINE void conduct_unbent(const Cell *cell, const Corners *at, int n, double cube, double root,
                           Outflows *o) {
    double k = o->smooth * cube * root, flows[4] = {0}, own[4] = {0}, k_through[4];
#pragma GCC unroll 6
    for (int e = 0; e < edges_of(n); e++) {
        int i = PAIRS[e][0], j = PAIRS[e][1];
        double flow = cell->gamma[e] * (at->potential[i] - at->potential[j]);
        double c = o->conductance[e] = k * cell->gamma[e];
        flows[i] += flow, flows[j] -= flow, own[i] += c, own[j] += c;
        o->by_head[i][j] = o->by_head[j][i] = -c;
    }
    for (int m = 0; m < n; m++)
        k_through[m] = cube * (o->smooth * cell->weight[m] * at->root[m] + o->smooth_by[m] * root);
    for (int i = 0; i < n; i++) {
        o->outflow[i] = k * flows[i], o->by_head[i][i] = own[i];
        for (int m = 0; m < n; m++) o->through[i][m] = flows[i] * k_through[m];
    }
}

/* Start `o` with λ k̄ R Ψ.
 *
 * k̄ is the fourth power of the mean fourth root, which is close to k_r's integral over the cell.
 *
 * Linear elements cannot follow a curved H without false gradients across the flow, which strong
 * anisotropy turns into a stiffness. Where k_r changes along with H, as in a front, ∫ k_r dH is far
 * straighter. With δ for a departure from the cell's mean, and κ the regression of k_r / k on H,
 *
 *     Ψ = δH + BEND κ δH² / 2
 */
INLINE void conduct_across(const Cell *cell, const Corners *at, int n, Outflows *o) {
    double mean_head = 0, sum_k = 0, root = at->root[0];
    for (int i = 0; i < n; i++) {
        mean_head += at->potential[i] * (1. / n), sum_k += at->k[i];
        root += cell->weight[i] * (at->root[i] - at->root[0]);
    }
    double cube = root * root * root, k = o->smooth * cube * root;
    if (cell->least_change == INFINITY) {
        conduct_unbent(cell, at, n, cube, root, o);
        return;
    }
    double rise[4], share[4], variance = cell->least_change * cell->least_change, covariance = 0;
    double per_k = n / larger(sum_k, DBL_MIN);
    for (int i = 0; i < n; i++) {
        rise[i] = at->potential[i] - mean_head, share[i] = at->k[i] * per_k;
        variance += rise[i] * rise[i], covariance += rise[i] * share[i];
    }
    double per_variance = BEND / variance, bend = covariance * per_variance;

    /* k̄ λ R, and R times δH and δH² / 2. */
    double matrix[4][4] = {0}, straight[4] = {0}, curved[4] = {0};
    for (int e = 0; e < edges_of(n); e++) {
        int i = PAIRS[e][0], j = PAIRS[e][1];
        double flow = cell->gamma[e] * (at->potential[i] - at->potential[j]);
        double bent = flow * (rise[i] + rise[j]) / 2, c = o->conductance[e] = k * cell->gamma[e];
        straight[i] += flow, straight[j] -= flow, curved[i] += bent, curved[j] -= bent;
        matrix[i][i] += c, matrix[j][j] += c, matrix[i][j] = matrix[j][i] = -c;
    }
    double stretch[4], bend_by_head[4], bend_through[4], k_through[4];
    for (int m = 0; m < n; m++) {
        stretch[m] = 1 + bend * rise[m];
        bend_by_head[m] = k * per_variance * (share[m] - 1 - 2 / BEND * bend * rise[m]);
        bend_through[m] = k * share[m] * (per_variance * rise[m] - bend * (1. / n));
        k_through[m] = cube * (o->smooth * cell->weight[m] * at->root[m] + o->smooth_by[m] * root);
    }
    for (int i = 0; i < n; i++) {
        double flow = straight[i] + bend * curved[i], shift = k * bend * straight[i] * (1. / n);
        o->outflow[i] = k * flow;
        for (int m = 0; m < n; m++) {
            o->by_head[i][m] = matrix[i][m] * stretch[m] + curved[i] * bend_by_head[m] - shift;
            o->through[i][m] = flow * k_through[m] + curved[i] * bend_through[m];
        }
    }
}

/* Add one edge's (1 - λ) γ⁺ q. */
INLINE void conduct_along(const Cell *cell, int e, Flux f, int n, Outflows *o) {
    int i = PAIRS[e][0], j = PAIRS[e][1];
    double gamma = (1 - o->smooth) * cell->monotone[e], whole = cell->monotone[e] * f.q;
    o->conductance[e] += gamma * f.k;
    o->outflow[i] += gamma * f.q, o->outflow[j] -= gamma * f.q;
    o->by_head[i][i] += gamma * f.by_upper, o->by_head[j][i] -= gamma * f.by_upper;
    o->by_head[i][j] += gamma * f.by_lower, o->by_head[j][j] -= gamma * f.by_lower;
    for (int m = 0; m < n; m++) {
        double own = m == i ? f.through_upper : m == j ? f.through_lower : 0;
        double through = gamma * own - o->smooth_by[m] * whole;
        o->through[i][m] += through, o->through[j][m] -= through;
    }
}

/* Picard's slopes, those of the linear model, and with `flows` its flows too. */
static void linearise(const Corners *at, int n, bool flows, Outflows *o) {
    memset(o->by_head, 0, sizeof o->by_head), memset(o->through, 0, sizeof o->through);
    if (flows) memset(o->outflow, 0, sizeof o->outflow);
    for (int e = 0; e < edges_of(n); e++) {
        int i = PAIRS[e][0], j = PAIRS[e][1];
        double c = o->conductance[e], flow = flows * c * (at->potential[i] - at->potential[j]);
        o->outflow[i] += flow, o->outflow[j] -= flow;
        o->by_head[i][i] += c, o->by_head[j][j] += c, o->by_head[i][j] = o->by_head[j][i] = -c;
    }
}

INLINE Corners water_at(const Flow *flow, const Cell *cell, int n) {
    Corners at;
    for (int i = 0; i < n; i++) {
        at.potential[i] =
            flow->head[cell->nodes[i]] - flow->head[cell->nodes[0]] + (cell->z[i] - cell->z[0]);
        at.k[i] = flow->wetness[cell->slots[i]].k, at.root[i] = flow->root_k[cell->slots[i]];
    }
    return at;
}

INLINE void add_water_at_front(const Flow *flow, const Cell *cell, int n, Outflows *o) {
#pragma GCC unroll 6
    for (int e = 0; e < edges_of(n); e++) {
        if (cell->monotone[e] == 0) continue;
        int i = PAIRS[e][0], j = PAIRS[e][1];
        double drop = cell->z[i] - cell->z[j] + air_push(flow, cell->nodes[i], cell->nodes[j]);
        conduct_along(cell, e, flux_between(flow, cell->slots[i], cell->slots[j], drop, 1), n, o);
    }
}

INLINE void water_outflows(const Flow *flow, const Cell *cell, const Corners *at, int n,
                           Outflows *o) {
    weigh_smoothness(cell, at, n, o);
    if (flow->weighting == ALL_UPSTREAM || o->smooth == 0)
        *o = (Outflows){0};
    else
        conduct_across(cell, at, n, o);
    if (o->smooth < 1) add_water_at_front(flow, cell, n, o);
}

/* Flows along the edges that add up to these outflows, and do not run in circles: each corner
 * that loses water shares it among those that gain. */
INLINE void share_among_edges(const double *outflow, int n, double *flows) {
    double moved = DBL_MIN;
    for (int i = 0; i < n; i++) moved += larger(outflow[i], 0);
    double loss[4], gain[4], per_moved = 1 / moved;
    for (int i = 0; i < n; i++)
        loss[i] = larger(outflow[i], 0) * per_moved, gain[i] = larger(-outflow[i], 0);
    for (int e = 0; e < edges_of(n); e++) {
        int i = PAIRS[e][0], j = PAIRS[e][1];
        flows[e] = loss[i] * gain[j] - loss[j] * gain[i];
    }
}
