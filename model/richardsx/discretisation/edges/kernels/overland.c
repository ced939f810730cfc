/* Overland flow. With L the water's level, an edge of a reach carries from a to b
 *
 *     Q = γ d^(5/3) (L_a - L_b) / √|∇L|
 *
 * where d is the height of the higher level above the edge's crest. So a dry node gives nothing,
 * and a pit keeps its water until that reaches the brim.
 */

static inline double weighted_head(const Flow *flow, const Ground *ground, int node) {
    return ground->implicitness * flow->head[node] + (1 - ground->implicitness) * flow->old_head[node];
}

/* The share of the root's derivative that goes into the matrix: 1 once ∇L has settled.
 *
 * On a root, Newton's method sends a slope that should vanish to its negative, for ever. Picard's
 * does not, so it takes over as far as ∇L has turned since the last iterate. */
static double share_of_newton(const Flow *flow, const Ground *ground, const double *slope, double *last) {
    double least = ground->least_slope * ground->least_slope;
    double along = slope[0] * last[0] + slope[1] * last[1] + least;
    double now = slope[0] * slope[0] + slope[1] * slope[1] + least;
    double before = last[0] * last[0] + last[1] * last[1] + least;
    last[0] = slope[0], last[1] = slope[1];
    if (flow->picard || flow->monotone) return 0;
    return ground->has_last_slopes ? larger(along, 0) / sqrt(now * before) : 1;
}

static void add_to_reach_end(Flow *flow, Ground *ground, const Reach *reach, int end, double sign,
                             double q, const double *by_head, double conductance) {
    int node = reach->nodes[end];
    if (node >= flow->owned) return;
    flow->residual[node] += sign * q;
    flow->conductance[node] += conductance;
    ground->run_on[node] -= sign * q;
    ground->leaving[node] += larger(sign * q, 0);
    for (int m = 0; m < 3; m++)
        *(reach->nodes[m] == node ? &flow->diagonal[node] : &flow->matrix[reach->entries[3 * end + m]]) +=
            sign * by_head[m];
    /* Its row now has more than its edges gave it. */
    flow->stale[node] = true;
}

static void add_reach(Flow *flow, Ground *ground, size_t index) {
    const Reach *reach = &ground->reaches[index];
    double level[3], wet[3], slope[2] = {0}, *flows = ground->link_flow + 3 * index;
    for (int m = 0; m < 3; m++) {
        double head = weighted_head(flow, ground, reach->nodes[m]);
        level[m] = reach->z[m] + larger(head, 0), wet[m] = ground->implicitness * (head >= 0);
        slope[0] += reach->by_x[m] * level[m], slope[1] += reach->by_y[m] * level[m];
        flows[m] = 0;
    }
    double newton = share_of_newton(flow, ground, slope, ground->last_slope + 2 * index);
    if (!(wet[0] || wet[1] || wet[2])) return;
    double square = slope[0] * slope[0] + slope[1] * slope[1] + ground->least_slope * ground->least_slope;
    double per_root = 1 / sqrt(sqrt(square));
    for (int e = 0; e < 3; e++) {
        int a = PAIRS[e][0], b = PAIRS[e][1], up = level[a] >= level[b] ? a : b;
        double depth = level[up] - reach->crest[e], by_head[3];
        if (depth <= 0 || reach->gamma[e] == 0) continue;
        double conductance = reach->gamma[e] * depth * cbrt(depth * depth) * per_root;
        double q = flows[e] = conductance * (level[a] - level[b]);
        for (int m = 0; m < 3; m++) {
            double steepening = (slope[0] * reach->by_x[m] + slope[1] * reach->by_y[m]) / square;
            by_head[m] = wet[m] * (conductance * ((m == a) - (m == b)) - newton * q * steepening / 2 +
                                   (m == up) * q * 5 / (3 * depth));
        }
        add_to_reach_end(flow, ground, reach, a, 1, q, by_head, wet[a] * conductance);
        add_to_reach_end(flow, ground, reach, b, -1, q, by_head, wet[b] * conductance);
    }
}

static void add_spill(Flow *flow, Ground *ground, int index) {
    const Spill *spill = &ground->spills[index];
    double depth = larger(weighted_head(flow, ground, spill->node) - spill->hollow, 0);
    double normal = spill->normal * cbrt(depth * depth), critical = spill->critical * sqrt(depth);
    double q = ground->spilt[index] = depth * larger(normal, critical);
    flow->residual[spill->node] += q;
    flow->reaction[spill->node] -= q;
    flow->diagonal[spill->node] += ground->implicitness * (normal > critical ? normal * 5 / 3 : critical * 3 / 2);
    ground->leaving[spill->node] += q;
}

void add_overland(Flow *flow, Ground *ground) {
    for (int i = 0; i < ground->node_count; i++)
        ground->run_on[ground->nodes[i]] = ground->leaving[ground->nodes[i]] = 0;
    for (int index = 0; index < ground->reach_count; index++) add_reach(flow, ground, index);
    for (int index = 0; index < ground->spill_count; index++) add_spill(flow, ground, index);
    ground->has_last_slopes = true;
}
