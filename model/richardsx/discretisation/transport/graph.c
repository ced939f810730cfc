/* Two schemes for the mass that crosses each link in a step, and a limiter between them.
 *
 * The low one is backward Euler, with as much upwinding as keeps every weight positive. The high
 * one is central, near Crank-Nicolson, and has consistent storage. Both are `from` c_i - `to` c_j.
 */

static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }

static const double ROUND_OFF = 1e-15;

typedef struct {
    double from, to, implicitness, overlap;
} Link;

static inline Link low_link(const Graph *g, int e, double length) {
    double half = g->flow[e] / 2, spread = larger(g->spread[e], fabs(half));
    return (Link){length * (spread + half), length * (spread - half), 1, 0};
}

/* A node's `weights` are its implicitness, its share of upwinding, and its density of capacity. */
static inline Link high_link(const Graph *g, int i, int e, double length, const double *weights) {
    const double *a = weights + 3 * i, *b = weights + 3 * g->column[e];
    double half = g->flow[e] / 2, lacking = larger(fabs(half) - larger(g->spread[e], 0), 0);
    double spread = g->spread[e] + larger(a[1], b[1]) * lacking;
    return (Link){length * (spread + half), length * (spread - half), larger(a[0], b[0]),
                  g->overlap[e] * smaller(a[2], b[2])};
}

static inline double crossing(Link link, int i, int j, const double *c, const double *old) {
    double now = link.from * c[i] - link.to * c[j], before = link.from * old[i] - link.to * old[j];
    return before + link.implicitness * (now - before) - link.overlap * (c[i] - old[i] - c[j] + old[j]);
}

#define EACH_LINK(i, e) for (int e = g->start[i]; e < g->start[i + 1]; e++) if (e != g->own[i])

void measure_links(const Graph *g, double *outflow, double *conductance) {
    for (int i = 0; i < g->rows; i++) {
        outflow[i] = conductance[i] = 0;
        EACH_LINK(i, e) outflow[i] += larger(g->flow[e], 0), conductance[i] += fabs(g->spread[e]);
    }
}

/* The mass that each node loses at these concentrations, and its slopes. */
void low_order(Graph *g, double length, const double *c, double *lost) {
    for (int i = 0; i < g->rows; i++) {
        double own = 0, sum = 0;
        EACH_LINK(i, e) {
            Link link = low_link(g, e, length);
            own += link.from, g->matrix[e] = -link.to;
            sum += length * g->flow[e] * c[i] + link.to * (c[i] - c[g->column[e]]);
        }
        g->matrix[g->own[i]] = own, lost[i] = sum;
    }
}

void high_order(Graph *g, double length, const double *c, const double *old, const double *weights,
                double *lost) {
    for (int i = 0; i < g->rows; i++) {
        double own = 0, sum = 0;
        EACH_LINK(i, e) {
            Link link = high_link(g, i, e, length, weights);
            own += link.implicitness * link.from - link.overlap;
            g->matrix[e] = link.overlap - link.implicitness * link.to;
            sum += crossing(link, i, g->column[e], c, old);
        }
        g->matrix[g->own[i]] = own, lost[i] = sum;
    }
}

/* What each link must bring a node to turn the low answer into the high one. The bounds come in as
 * the node's own, and leave widened by its neighbours'. */
void find_corrections(Graph *g, double length, const double *low, const double *high, const double *old,
                      const double *weights, double *least, double *most) {
    for (int i = 0; i < g->rows; i++)
        EACH_LINK(i, e) {
            int j = g->column[e];
            Link link = low_link(g, e, length);
            g->correction[e] = link.from * low[i] - link.to * low[j] -
                               crossing(high_link(g, i, e, length, weights), i, j, high, old);
            least[i] = smaller(least[i], smaller(low[j], old[j]));
            most[i] = larger(most[i], larger(low[j], old[j]));
        }
}

/* The shares of its gains and of its losses with which each node stays within its room.
 *
 * A node that would leave it cuts `push` times the excess, since its neighbours may yet cut what it
 * counts on the other way. An infinite push is Zalesak's (1979) limiter: no node counts on any, and
 * that is final. Returns how many would leave it by more than their slack. */
int32_t find_shares(const Graph *g, const double *above, const double *below, const double *slack,
                    double push, double *shares) {
    int32_t astray = 0;
    for (int i = 0; i < g->rows; i++) {
        double sums[2] = {0}, room[2] = {above[i], below[i]};
        for (int e = g->start[i]; e < g->start[i + 1]; e++)
            sums[0] += larger(g->correction[e], 0), sums[1] += larger(-g->correction[e], 0);
        for (int way = 0; way < 2; way++) {
            double excess = sums[way] - sums[!way] - room[way];
            double kept = larger(isinf(push) ? 0 : sums[way] - push * larger(excess, 0), room[way]);
            astray += excess > slack[i] + ROUND_OFF * sums[way];
            shares[2 * i + way] = kept < sums[way] ? kept / sums[way] : 1;
        }
    }
    return astray;
}

void apply_shares(Graph *g, const double *shares) {
    for (int i = 0; i < g->rows; i++)
        for (int e = g->start[i]; e < g->start[i + 1]; e++) {
            int loses = g->correction[e] < 0;
            g->correction[e] *= smaller(shares[2 * i + loses], e == g->own[i] ? 1 : shares[2 * g->column[e] + !loses]);
        }
}

void sum_corrections(const Graph *g, double *sums) {
    for (int i = 0; i < g->rows; i++) {
        sums[i] = 0;
        for (int e = g->start[i]; e < g->start[i + 1]; e++) sums[i] += g->correction[e];
    }
}
