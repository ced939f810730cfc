/* Where water moves. Ahead of a front most of a dry domain is idle, and needs no linear solve. */

/* A node whose links make up more of its diagonal than this passes a disturbance on. */
static const double CONDUCTING = 0.3;

/* Idle nodes are those that `propose_heads` would leave as they are, if their neighbours were. */
static inline bool is_idle(const Flow *flow, int node, double negligible) {
    double residual = fabs(flow->residual[node]), diagonal = flow->diagonal[node];
    return residual < negligible && flow->deferred[node] == flow->residual[node] &&
           residual < NEGLIGIBLE_STEP * -flow->head[node] * diagonal &&
           flow->conductance[node] < CONDUCTING * diagonal;
}

/* Mark the owned nodes that are not idle. Counts them, and those among them outside `expected`. */
void mark_moving(const Flow *flow, double negligible, const uint8_t *expected, uint8_t *moving,
                 double *counts) {
    int all = 0, outside = 0;
    for (int node = 0; node < flow->owned; node++) {
        moving[node] = !is_idle(flow, node, negligible);
        all += moving[node], outside += moving[node] & !expected[node];
    }
    counts[0] = all, counts[1] = outside;
}
