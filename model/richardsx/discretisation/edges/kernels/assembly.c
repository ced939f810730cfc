/* The residual of each node, storage + outflow - inflow, and its exact Jacobian. */

static inline Flux with_kept_k(const Flow *flow, const Edge *edge, Flux f) {
    double *k = &flow->edge_k[edge - flow->edges];
    if (!flow->frozen) *k = f.k;
    double fall = flow->head[edge->upper] - flow->head[edge->lower] + edge->drop;
    return (Flux){*k * fall, *k, *k, -*k, 0, 0};
}

static void clear_rows(const Flow *flow, double *matrix, int start, int end) {
    for (int block = 0; block < 2 * flow->owned; block += flow->owned)
        for (int entry = flow->row_start[block + start]; entry < flow->row_start[block + end]; entry++)
            matrix[entry] = 0;
}

static void clear_row(const Flow *flow, double *matrix, int node) {
    clear_rows(flow, matrix, node, node + 1);
}

static inline bool any_corner(const uint8_t *marked, const int32_t *nodes) {
    return marked[nodes[0]] | marked[nodes[1]] | marked[nodes[2]] | marked[nodes[3]];
}

static const double MOST_MOVED = 0.8;

static void mark_along_edges(const Flow *flow, const uint8_t *marked, uint8_t *wider) {
    const int32_t *first = flow->first_neighbour, *neighbours = flow->neighbours;
    for (int node = 0, nodes = flow->nodes; node < nodes; node++) {
        if (!marked[node]) continue;
        wider[node] = true;
        for (int n = first[node], end = first[node + 1]; n < end; n++) wider[neighbours[n]] = true;
    }
}

/* Mark in `wider` the marked nodes and their neighbours. */
void mark_neighbours(const Flow *flow, const uint8_t *marked, uint8_t *wider) {
    mark_along_edges(flow, marked, wider);
    const int32_t *last = flow->cell_nodes + 4 * (size_t)flow->cell_count;
    for (const int32_t *nodes = flow->cell_nodes; nodes < last; nodes += 4)
        if (any_corner(marked, nodes))
            for (int i = 0; i < 4; i++) wider[nodes[i]] = true;
}

/* Mark as stale each owned node that has moved or has a neighbour that has, and as `reached` the
 * nodes that have an edge to those. Where most have moved, it is quicker to take them all. */
static void find_stale_nodes(Flow *flow) {
    int moved = 0;
    for (int node = 0; node < flow->nodes; node++) moved += flow->moved[node];
    bool all = moved > MOST_MOVED * flow->nodes;
    if (all) memset(flow->stale, true, flow->owned);
    if (!all) mark_neighbours(flow, flow->moved, flow->stale);
    memset(flow->stale + flow->owned, false, flow->nodes - flow->owned);
    memset(flow->reached, all, flow->nodes);
    if (!all) mark_along_edges(flow, flow->stale, flow->reached);
}

/* A block stands as it is if nothing has changed in it since the bounds were last applied. */
static void find_standing_blocks(Flow *flow) {
    for (int start = 0; start < flow->owned; start += flow->block) {
        uint8_t changes = !flow->same_step;
        for (int node = start, end = end_of_block(flow, start); node < end; node++)
            changes |= flow->stale[node] | flow->exchanges[node];
        flow->standing[start / flow->block] = !changes;
    }
}

static void clear_stale_nodes(Flow *flow) {
    for (int node = 0, end; node < flow->owned; node = end + 1) {
        for (end = node; end < flow->owned && flow->stale[end];) end++;
        if (end == node) continue;
        clear_rows(flow, flow->matrix, node, end);
        for (int n = node; n < end; n++)
            flow->edge_outflow[n] = flow->edge_slope[n] = flow->edge_conductance[n] = 0;
        for (int s = flow->first_slot[node]; s < flow->first_slot[end]; s++) flow->wetness[s].outflow = 0;
    }
}

/* One end's share of an edge: the flow that leaves it, and that flow's slopes. */
INLINE void add_to_end(Flow *flow, int node, int slot, int entry, double outflow,
                       double by_own, double by_other, double conductance, double through) {
    if (!flow->stale[node]) return;
    flow->edge_outflow[node] += outflow;
    flow->edge_slope[node] += by_own;
    flow->matrix[entry] += by_other;
    flow->edge_conductance[node] += conductance;
    flow->wetness[slot].outflow += larger(through, 0);
}

INLINE void add_edge_flows(Flow *restrict flow, const Edge *first, const Edge *end) {
    for (const Edge *edge = first; edge < end; edge++) {
        if (!(flow->stale[edge->upper] | flow->stale[edge->lower])) continue;
        double gamma = edge->gamma, drop = edge->drop + air_push(flow, edge->upper, edge->lower);
        Flux f = flux_between(flow, edge->upper_slot, edge->lower_slot, drop, gamma);
        if (flow->picard) f = (Flux){f.q, f.k, f.k, -f.k, 0, 0};
        if (flow->edge_k) f = with_kept_k(flow, edge, f);
        if (flow->edge_flow) flow->edge_flow[edge - flow->edges] = gamma * f.q;
        double by_upper = gamma * (f.by_upper + f.through_upper * flow->wetness[edge->upper_slot].log_slope);
        double by_lower = gamma * (f.by_lower + f.through_lower * flow->wetness[edge->lower_slot].log_slope);
        if (flow->monotone && gamma > 0) {
            if (by_upper < 0) by_upper = gamma * f.k;
            if (by_lower > 0) by_lower = -gamma * f.k;
        }
        add_to_end(flow, edge->upper, edge->upper_slot, edge->upper_entry, gamma * f.q, by_upper,
                   by_lower, fabs(gamma) * f.k, gamma * f.through_upper);
        add_to_end(flow, edge->lower, edge->lower_slot, edge->lower_entry, -gamma * f.q, -by_lower,
                   -by_upper, fabs(gamma) * f.k, -gamma * f.through_lower);
    }
}

/* The same for the default scheme. Told what it need not ask at each edge, it is a quarter faster. */
__attribute__((flatten)) static void add_usual_edge_flows(const Flow *flow, const Edge *first, const Edge *end) {
    Flow usual = *flow;
    usual.weighting = FITTED, usual.any_varied = usual.picard = usual.monotone = false;
    usual.edge_k = usual.air_pressure = NULL, usual.loops = NULL;
    add_edge_flows(&usual, first, end);
}

static bool is_usual(const Flow *flow) {
    return flow->weighting == FITTED && !(flow->any_varied || flow->picard || flow->monotone) &&
           !(flow->edge_k || flow->air_pressure || flow->loops);
}

/* Flux updating keeps a cell's conductances, as it keeps an edge's k_r. */
static void keep_conductances(const Flow *flow, double *kept, int n, Outflows *o) {
    size_t size = edges_of(n) * sizeof(double);
    flow->frozen ? memcpy(o->conductance, kept, size) : memcpy(kept, o->conductance, size);
}

/* Slopes by which a corner's k_r only sends water from that corner to others, as upstream ones do. */
static void keep_monotone_slopes(int n, Outflows *o) {
    for (int m = 0; m < n; m++) {
        double own = larger(o->through[m][m], 0), taken = DBL_MIN;
        for (int i = 0; i < n; i++) taken += larger(-o->through[i][m], 0);
        for (int i = 0; i < n; i++)
            o->through[i][m] = i == m ? own : smaller(o->through[i][m], 0) * (own / taken);
    }
}

INLINE void add_to_corners(Flow *flow, const Cell *cell, const Outflows *o, int n) {
    double log_slope[4], conductance[4] = {0};
    for (int m = 0; m < n; m++) log_slope[m] = flow->wetness[cell->slots[m]].log_slope;
    for (int e = 0; e < edges_of(n); e++)
        for (int end = 0; end < 2; end++) conductance[PAIRS[e][end]] += o->conductance[e];
    for (int i = 0; i < n; i++) {
        int node = cell->nodes[i];
        if (!flow->stale[node]) continue;
        flow->edge_outflow[node] += o->outflow[i];
        flow->edge_conductance[node] += conductance[i];
        flow->wetness[cell->slots[i]].outflow += larger(o->through[i][i], 0);
        for (int m = 0; m < n; m++)
            *(m == i ? &flow->edge_slope[node] : &flow->matrix[cell->entries[4 * i + m]]) +=
                o->by_head[i][m] + o->through[i][m] * log_slope[m];
    }
}

INLINE void add_cell_flows(Flow *flow, int n) {
    for (size_t index = 0; index < (size_t)flow->cell_count; index++) {
        if (!any_corner(flow->stale, flow->cell_nodes + 4 * index)) continue;
        const Cell *cell = &flow->cells[index];
        size_t first_edge = flow->edge_count + index * edges_of(n);
        Outflows o;
        Corners at = water_at(flow, cell, n);
        water_outflows(flow, cell, &at, n, &o);
        if (flow->edge_k) keep_conductances(flow, flow->edge_k + first_edge, n, &o);
        if (flow->edge_k || flow->picard) linearise(&at, n, flow->edge_k, &o);
        if (flow->monotone) keep_monotone_slopes(n, &o);
        if (flow->watched && flow->watched[index])
            share_among_edges(o.outflow, n, flow->edge_flow + first_edge);
        add_to_corners(flow, cell, &o, n);
    }
}

void assemble_soils(Flow *restrict flow) {
    refresh_soils(flow);
    find_stale_nodes(flow);
    find_standing_blocks(flow);
    clear_stale_nodes(flow);
    for (int node = 0, end; node < flow->owned; node = end + 1) {
        for (end = node; end < flow->owned && flow->reached[end];) end++;
        if (end == node) continue;
        const Edge *first = flow->edges + flow->first_edge[node], *last = flow->edges + flow->first_edge[end];
        is_usual(flow) ? add_usual_edge_flows(flow, first, last) : add_edge_flows(flow, first, last);
    }
    /* Each is compiled for its own number of corners. */
    flow->corners == 4 ? add_cell_flows(flow, 4) : add_cell_flows(flow, 3);
    memset(flow->moved, false, flow->nodes);
    memset(flow->stale, false, flow->nodes);
    for (int start = 0; start < flow->owned; start += flow->block)
        if (!flow->standing[start / flow->block]) add_storage(flow, start, end_of_block(flow, start));
}

/* Prescribed inflow, leakage, ponding and free drainage at one node. */
static void add_exchanges(Flow *flow, int node) {
    double head = flow->head[node], area = flow->pond_area[node];
    double ponded = area * (larger(head, 0) - larger(flow->old_head[node], 0));
    double slope = flow->leakance[node] + (head >= 0 ? area * flow->rate : 0);
    double outflow = flow->leakance[node] * head - flow->inflow[node];
    flow->conductance[node] += flow->leakance[node];
    for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++) {
        double drained = flow->slots[s].drain * flow->wetness[s].k;
        outflow += drained;
        if (flow->picard || drained == 0) continue;
        flow->stale[node] = true;
        slope += drained * flow->wetness[s].log_slope;
        flow->wetness[s].outflow += drained;
    }
    flow->gain[node] += ponded;
    flow->residual[node] += outflow + ponded * flow->rate;
    flow->diagonal[node] += slope;
    flow->reaction[node] = -outflow;
    flow->floor[node] = -INFINITY, flow->ceiling[node] = INFINITY;
}

/* The water that each node has gained at the present heads, without any of the flows. */
void measure_gains(Flow *flow) {
    refresh_soils(flow);
    add_storage(flow, 0, flow->owned);
    for (int node = 0; node < flow->owned; node++)
        flow->gain[node] += flow->pond_area[node] * (larger(flow->head[node], 0) - larger(flow->old_head[node], 0));
    flow->same_step = false;
}

/* The boundaries and sinks, and the water that earlier steps carry in. */
void add_boundaries(Flow *restrict flow) {
    for (int start = 0; start < flow->owned; start += flow->block) {
        if (flow->standing[start / flow->block]) continue;
        for (int node = start, end = end_of_block(flow, start); node < end; node++) {
            flow->residual[node] -= flow->carried[node] * flow->rate;
            if (flow->exchanges[node]) add_exchanges(flow, node);
        }
    }
}

/* From this share of the oven-dry head on, an uptake that never quite stops is brought to an end. */
static const double NEARLY_OVEN_DRY = 0.5;

/* An inflow of potential · factor(h). Where it falls as the head rises, it is part of G(h). */
void add_inflow(Flow *flow, int32_t count, const int32_t *nodes, const double *potential,
                const double *factor, const double *slope, double *inflow) {
    for (int i = 0; i < count; i++) {
        double by_head = potential[i] * slope[i];
        inflow[i] = potential[i] * factor[i];
        double head = flow->head[nodes[i]];
        if (head < NEARLY_OVEN_DRY * flow->oven_dry && by_head < 0 && inflow[i] < 0) {
            double width = (NEARLY_OVEN_DRY - 1) * flow->oven_dry, left = (head - flow->oven_dry) / width;
            by_head = left < 0 ? 0 : by_head * left + inflow[i] / width;
            inflow[i] *= larger(left, 0);
        }
        flow->residual[nodes[i]] -= inflow[i];
        flow->reaction[nodes[i]] += inflow[i];
        flow->diagonal[nodes[i]] -= flow->picard || flow->monotone ? smaller(by_head, 0) : by_head;
        flow->conductance[nodes[i]] -= smaller(by_head, 0);
    }
}

/* How far onto a ramp a node may come from either flat side, as a share of its width. */
static const double PAST_THE_KINK = 1e-6;

/* The product of ramps that each go from 0 at one head to 1 at another, and its slope.
 *
 * A node on either flat side of a ramp is to stop as soon as it is on it. Otherwise it could jump
 * to and fro for ever, as roots do across the wilting point in dry sand. */
void follow_ramps(Flow *flow, int32_t count, const int32_t *nodes, int32_t ramps,
                  const double *ends, double *factor, double *slope) {
    for (int i = 0; i < count; i++) {
        int node = nodes[i];
        factor[i] = 1, slope[i] = 0;
        for (int ramp = 0; ramp < ramps; ramp++) {
            double zero = ends[2 * ramp * count + i], one = ends[(2 * ramp + 1) * count + i];
            double head = flow->head[node], along = (head - zero) / (one - zero);
            double value = clamp(along, 0, 1);
            slope[i] = slope[i] * value + (value == along ? factor[i] / (one - zero) : 0);
            factor[i] *= value;
            if (value == along) continue;
            double stop = zero + (one - zero) * clamp(along, PAST_THE_KINK, 1 - PAST_THE_KINK);
            if (head < stop) flow->ceiling[node] = smaller(flow->ceiling[node], stop);
            if (head > stop) flow->floor[node] = larger(flow->floor[node], stop);
        }
    }
}

/* A primal-dual active-set method: a node stays at a bound while its residual pushes outward.
 * That residual is the bound's Lagrange multiplier, and the boundary's flow. */
static Constraint active_constraint(const Flow *flow, int node) {
    double head = flow->head[node], residual = flow->residual[node];
    if (head >= flow->upper[node] && residual <= 0) return AT_UPPER;
    if (head > flow->lower[node]) return FREE;
    if (head < flow->lower[node] || residual > flow->max_supply[node]) return SUPPLY_LIMITED;
    return residual >= 0 ? AT_LOWER : FREE;
}

static inline bool is_held(const Flow *flow, int node) {
    return flow->active[node] == AT_UPPER || flow->active[node] == AT_LOWER;
}

/* Give a bound's flow to the boundary, and return whether the head is fixed there. */
static bool constrain_node(Flow *flow, int node, Norms *norms) {
    Constraint active = flow->active[node] = active_constraint(flow, node);
    bool held = is_held(flow, node);
    double reaction = held ? flow->residual[node] : active == SUPPLY_LIMITED ? flow->max_supply[node] : 0;
    flow->residual[node] -= reaction;
    norms->gross += fabs(flow->reaction[node] + reaction);
    norms->row_sum += flow->head[node] >= 0 ? flow->pond_area[node] * flow->rate : 0;
    flow->reaction[node] = reaction;
    if (held) {
        clear_row(flow, flow->matrix, node);
        flow->stale[node] = true;
    }
    return held;
}

static inline void note_worst(Norms *norms, int node, double residual, double allowed) {
    if (fabs(residual) <= norms->worst * allowed || norms->worst == INFINITY) return;
    norms->worst = isfinite(residual) ? fabs(residual) / allowed : INFINITY;
    norms->worst_node = node;
}

/* A deferred residual may be this share of a node's water or air, and the next step still makes it good. */
static const double DEFERRED_SHARE = 0.02;

static Norms bound_block(Flow *restrict flow, int start, int end) {
    Norms m = {0};
    for (int node = start; node < end; node++) {
        /* What conducts without an edge is elastic storage, leakage and uptake. */
        double water = 0, pores = 0, conductance = flow->conductance[node];
        double response = conductance - flow->edge_conductance[node];
        bool saturated = true;
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++) {
            const Slot *slot = &flow->slots[s];
            const Wetness *w = &flow->wetness[s];
            pores += slot->pores * (1 - slot->trapped);
            water += slot->pores * w->saturation;
            response += slot->pores * w->capacity * flow->rate + slot->drain * w->k * w->log_slope;
            saturated &= is_saturated(w);
            /* Flows go by the head above the entry head, which for a plate is a large number. */
            m.round_off += DBL_EPSILON * conductance * fabs(w->entry_head);
        }
        double volume = flow->volume[node];
        double terms = conductance * (fabs(flow->head[node]) + flow->size);

        if (flow->exchanges[node] && constrain_node(flow, node, &m)) {
            flow->diagonal[node] = response = conductance;
            m.round_off += DBL_EPSILON * terms;
        }
        double residual = flow->residual[node];
        flow->matrix[flow->diagonal_entry[node]] = flow->diagonal[node];

        /* Water still to be added needs air to fill; water to be taken back must be there too. */
        double room = residual < 0 ? pores - water : smaller(water, pores - water);
        double deferrable = smaller(flow->deferrable * volume, DEFERRED_SHARE * room) * flow->rate;
        flow->deferred[node] = clamp(residual, -deferrable, deferrable);
        double allowed = deferrable + flow->strict * volume * flow->rate + flow->precision * terms;
        note_worst(&m, node, residual, allowed);
        m.imbalance += residual;
        m.lost += residual - flow->deferred[node];
        m.round_off += DBL_EPSILON * pores * flow->rate;
        m.row_sum += response;
        m.conductance += conductance;
        m.squares += residual * residual;
        m.saturated += saturated;
    }
    return m;
}

/* Hold nodes at their bounds, finish the Jacobian, and measure what is left of the residual. */
void apply_bounds(Flow *restrict flow, Norms *norms) {
    Norms m = {0};
    for (int start = 0; start < flow->owned; start += flow->block) {
        Norms *b = &flow->block_norms[start / flow->block];
        if (!(flow->same_step && flow->standing[start / flow->block]))
            *b = bound_block(flow, start, end_of_block(flow, start));
        if (b->worst > m.worst) m.worst = b->worst, m.worst_node = b->worst_node;
        m.imbalance += b->imbalance, m.lost += b->lost, m.gross += b->gross;
        m.round_off += b->round_off, m.row_sum += b->row_sum, m.conductance += b->conductance;
        m.squares += b->squares, m.saturated += b->saturated;
    }
    flow->same_step = true;
    *norms = m;
}
