/* The soil laws at the nodes, and the water that they store. */

/* With air, the curves end in straight lines. Returns whether the head is on them. */
static inline bool straightened(const Flow *flow, const Slot *slot, double head, Wetness *w) {
    if (!flow->straight_air) return false;
    double suction = w->entry_head - head, reach = flow->straight_suction[slot - flow->slots];
    if (suction < 0 || suction > reach) return false;
    double k_slope = (1 - flow->straight_k[slot - flow->slots]) / reach;
    w->excess = -suction;
    w->capacity = flow->straight_air / reach;
    w->saturation = 1 - w->capacity * suction;
    w->k = 1 - k_slope * suction;
    w->log_k = log(w->k), w->log_slope = k_slope / w->k;
    return true;
}

static inline double evaluate_law(const Flow *flow, const Slot *slot, double head, Wetness *w) {
    if (straightened(flow, slot, head, w)) return w->capacity * w->excess;
    if (!slot->hysteretic)
        return evaluate_with(flow, slot->soil, flow->parameters + slot->parameters, head, w);
    Wetness on[2];
    return scan(flow, slot, head, w, on, &(Reversal){0});
}

/* S_e in every slot at one head, on the main drying curve. */
void saturations_at(const Flow *flow, double head, double *saturations) {
    for (int s = 0; s < flow->first_slot[flow->nodes]; s++) {
        Wetness w = flow->wetness[s];
        evaluate_with(flow, flow->slots[s].soil, flow->parameters + flow->slots[s].parameters, head, &w);
        saturations[s] = w.saturation;
    }
}

/* What the edges and the obtuse cells need of a slot whose law has been evaluated. */
INLINE void follow_law(Flow *flow, int s) {
    const Slot *slot = &flow->slots[s];
    if (flow->cell_count) flow->root_k[s] = sqrt(sqrt(flow->wetness[s].k));
    if (flow->tables && !slot->varied && !slot->hysteretic)
        flow->points[s] = point_of(&flow->tables[slot->soil], &flow->wetness[s], 1);
}

enum { BATCH = 128, BATCHES = 16, LANES = 8 };

/* Slots of one uniform soil that wait to be evaluated together. */
typedef struct {
    int count, soil, slots[BATCH];
    double heads[BATCH];
} Batch;

static void flush(Flow *flow, Batch *batch) {
    if (batch->count == 0) return;
    /* Whole vectors only, so that a head gives the same bits wherever it falls in a batch. */
    int padded = (batch->count + LANES - 1) / LANES * LANES;
    for (int i = batch->count; i < padded; i++) batch->heads[i] = batch->heads[0];
    const Slot *slot = &flow->slots[batch->slots[0]];
    double law[6 * BATCH];
    flow->laws[slot->soil].batch(padded, batch->heads, flow->parameters + slot->parameters, law);
    for (int i = 0; i < batch->count; i++) {
        take_law(law + i, padded, &flow->wetness[batch->slots[i]]);
        follow_law(flow, batch->slots[i]);
    }
    batch->count = 0;
}

static inline void enqueue(Flow *flow, Batch *batch, int slot, double head) {
    int soil = flow->slots[slot].soil;
    if (batch->count == BATCH || (batch->count && batch->soil != soil)) flush(flow, batch);
    batch->soil = soil;
    batch->slots[batch->count] = slot;
    batch->heads[batch->count++] = head;
}

/* Most of a dry domain is idle, so only heads that have changed are evaluated. */
void refresh_soils(Flow *restrict flow) {
    Batch batches[BATCHES];
    for (int b = 0; b < BATCHES; b++) batches[b].count = 0;
    for (int node = 0; node < flow->nodes; node++) {
        double head = flow->matric[node];
        if (head == flow->evaluated_head[node]) continue;
        flow->evaluated_head[node] = head;
        flow->moved[node] = true;
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++) {
            const Slot *slot = &flow->slots[s];
            if (slot->hysteretic) {
                scan(flow, slot, head, &flow->wetness[s], &flow->on_branches[2 * s], &(Reversal){0});
            } else if (slot->varied || flow->straight_air) {
                evaluate_law(flow, slot, head, &flow->wetness[s]);
            } else if (!saturates(flow, head, &flow->wetness[s])) {
                enqueue(flow, &batches[slot->soil % BATCHES], s, head);
                continue;
            }
            follow_law(flow, s);
        }
    }
    for (int b = 0; b < BATCHES; b++) flush(flow, &batches[b]);
}

/* V S_s S_e² */
static inline double elastic_storage(const Slot *slot, const Wetness *w) {
    return slot->elasticity * slot->pores * w->saturation * w->saturation;
}

/* h - h_old, as far as it lies within the elastic range. */
static inline double elastic_rise(const Flow *flow, int node, const Wetness *w) {
    double least = w->entry_head - flow->elastic_range;
    return larger(flow->head[node], least) - larger(flow->old_head[node], least);
}

/* Add to each owned node's edge flows its storage: V [θ - θ_old + S_s S_e² (h - h_old)] / Δt. */
static void add_storage(Flow *flow, int start, int end) {
    for (int node = start; node < end; node++) {
        double gain = 0, slope = 0, elastic = 0;
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++) {
            const Slot *slot = &flow->slots[s];
            const Wetness *w = &flow->wetness[s];
            gain += slot->pores * (w->saturation - slot->old_saturation);
            slope += slot->pores * w->capacity;
            if (slot->elasticity == 0) continue;
            double rise = elastic_rise(flow, node, w);
            gain += elastic_storage(slot, w) * rise;
            slope += 2 * slot->elasticity * slot->pores * w->saturation * w->capacity * rise;
            if (flow->head[node] >= w->entry_head - flow->elastic_range)
                elastic += elastic_storage(slot, w);
        }
        flow->gain[node] = gain;
        flow->residual[node] = flow->edge_outflow[node] + flow->gain[node] * flow->rate;
        flow->diagonal[node] = flow->edge_slope[node] + (slope + elastic) * flow->rate;
        flow->conductance[node] = flow->edge_conductance[node] + elastic * flow->rate;
    }
}

/* Make the present state the old one. Python then copies the heads. */
void accept_step(Flow *flow) {
    flow->same_step = false;
    for (int node = 0; node < flow->owned; node++)
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++) {
            Slot *slot = &flow->slots[s];
            double rise = elastic_rise(flow, node, &flow->wetness[s]);
            slot->elastic_water += elastic_storage(slot, &flow->wetness[s]) * rise;
            slot->old_saturation = flow->wetness[s].saturation;
        }
    for (int node = 0; flow->remembers && node < flow->nodes; node++)
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++)
            if (flow->slots[s].hysteretic && remember(flow, s, flow->matric[node]))
                flow->evaluated_head[node] = NAN;
    if (flow->remembers) refresh_soils(flow);
}

/* The water in this rank's soil, and that which stands on it. */
void sum_water(const Flow *flow, double *sums) {
    /* A change in storage is a small difference of these. */
    long double soil = 0, ponded = 0;
    for (int s = 0; s < flow->first_slot[flow->owned]; s++) {
        const Slot *slot = &flow->slots[s];
        soil += slot->residual_water + slot->pores * flow->wetness[s].saturation + slot->elastic_water;
    }
    for (int node = 0; node < flow->owned; node++)
        if (flow->exchanges[node]) ponded += flow->pond_area[node] * larger(flow->head[node], 0);
    sums[0] = soil, sums[1] = ponded;
}

int32_t any_drier(const Flow *flow, double head) {
    for (int node = 0; node < flow->owned; node++)
        if (flow->head[node] < head) return true;
    return false;
}

/* The head at each of some points, and then Σ w S_e at each, over the corners of their cells. */
void interpolate(const Flow *flow, int32_t count, const int32_t *nodes, const int32_t *slots,
                 const double *head_weights, const double *saturation_weights, double *values) {
    for (int point = 0; point < count; point++) {
        double head = 0, water = 0;
        for (int i = point * flow->corners; i < (point + 1) * flow->corners; i++) {
            head += head_weights[i] * flow->head[nodes[i]];
            water += saturation_weights[i] * flow->wetness[slots[i]].saturation;
        }
        values[point] = head, values[count + point] = water;
    }
}
