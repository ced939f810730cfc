/* The soil laws at the nodes, and the water that they store. */

static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double low, double high) { return smaller(larger(x, low), high); }

static inline bool is_saturated(const Wetness *w) { return w->excess >= 0; }

/* Evaluate a law into w, whose entry head is set. Returns ln S_e. */
static inline double evaluate_with(const Flow *flow, int soil, const double *parameters, double head, Wetness *w) {
    w->excess = head - w->entry_head;
    if (w->excess >= -flow->saturated_within) {
        w->excess = larger(w->excess, 0);
        w->saturation = w->k = 1;
        w->capacity = w->log_k = w->log_slope = 0;
        return 0;
    }
    double law[4];
    flow->laws[soil](head, parameters, law);
    w->saturation = exp(law[0]);
    w->capacity = w->saturation * law[1];
    w->k = exp(law[2]);
    w->log_k = law[2];
    w->log_slope = law[3];
    return law[0];
}

static inline double evaluate_law(const Flow *flow, const Slot *slot, double head, Wetness *w) {
    return evaluate_with(flow, slot->soil, flow->parameters + slot->parameters, head, w);
}

/* The two ends of an edge. The fitted flux needs one law along it, so where parameters vary from
 * node to node both ends are evaluated again, into `spare`, with the mean of the two. */
static inline void edge_ends(const Flow *flow, int upper, int lower, const Wetness *ends[2], Wetness spare[2]) {
    ends[0] = &flow->wetness[upper], ends[1] = &flow->wetness[lower];
    if (!flow->any_varied || !flow->slots[upper].varied) return;
    const Slot *a = &flow->slots[upper], *b = &flow->slots[lower];
    double mean[a->varied], entry = (ends[0]->entry_head + ends[1]->entry_head) / 2;
    for (int i = 0; i < a->varied; i++)
        mean[i] = (flow->parameters[a->parameters + i] + flow->parameters[b->parameters + i]) / 2;
    for (int end = 0; end < 2; end++) {
        spare[end].entry_head = entry;
        evaluate_with(flow, a->soil, mean, ends[end]->excess + ends[end]->entry_head, &spare[end]);
        ends[end] = &spare[end];
    }
}

/* Most of a dry domain is idle, so only heads that have changed are evaluated. */
void refresh_soils(Flow *flow) {
    for (int node = 0; node < flow->nodes; node++) {
        double head = flow->head[node];
        if (head == flow->evaluated_head[node]) continue;
        flow->evaluated_head[node] = head;
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++)
            evaluate_law(flow, &flow->slots[s], head, &flow->wetness[s]);
    }
}

/* V S_s S */
static inline double elastic_storage(const Slot *slot, const Wetness *w) {
    return slot->elasticity * (slot->residual_water + slot->pores * w->saturation);
}

/* Start each owned node's equation with its storage: V [θ - θ_old + S_s S (h - h_old)] / Δt. */
static void start_with_storage(Flow *flow) {
    for (int node = 0; node < flow->owned; node++) {
        double rise = flow->head[node] - flow->old_head[node];
        double gain = 0, slope = 0, elastic = 0;
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++) {
            const Slot *slot = &flow->slots[s];
            Wetness *w = &flow->wetness[s];
            gain += slot->pores * (w->saturation - slot->old_saturation);
            slope += slot->pores * w->capacity * (1 + slot->elasticity * rise);
            elastic += elastic_storage(slot, w);
            w->outflow = 0;
        }
        flow->gain[node] = gain + elastic * rise;
        flow->residual[node] = flow->gain[node] * flow->rate;
        flow->diagonal[node] = (slope + elastic) * flow->rate;
        flow->conductance[node] = elastic * flow->rate;
    }
}

/* Make the present state the old one. Python then copies the heads. */
void accept_step(Flow *flow) {
    for (int node = 0; node < flow->owned; node++)
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++) {
            Slot *slot = &flow->slots[s];
            double rise = flow->head[node] - flow->old_head[node];
            slot->squeezed += elastic_storage(slot, &flow->wetness[s]) * rise;
            slot->old_saturation = flow->wetness[s].saturation;
        }
}
