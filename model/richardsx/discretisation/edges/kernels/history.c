/* The time scheme's work at each node. `stepping/history.py` explains the scheme. */

/* A node may be drawn this far below empty, as a water content, and it is only round-off. */
static const double OVERDRAWN = 1e-9;
/* From this share of the oven-dry head on, the water that a node holds when oven-dry is counted out. */
static const double VERY_DRY = 1e-2;

/* Whether the last rate, carried on for `span`, would take more than a node holds. A boundary that
 * holds a head makes that good, but an atmosphere at its driest has no water to give. */
int32_t overdraws(const Flow *flow, const History *history, double span) {
    for (int node = 0; node < flow->owned; node++) {
        bool supplied = is_held(flow, node) && (flow->active[node] == AT_UPPER || flow->max_supply[node] == INFINITY);
        if (span * history->last[node] >= -OVERDRAWN * flow->volume[node] || supplied) continue;
        double water = flow->pond_area[node] * larger(flow->old_head[node], 0);
        for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++)
            water += flow->slots[s].pores * flow->slots[s].old_saturation;
        if (flow->old_head[node] < VERY_DRY * flow->oven_dry) {
            Blend storage = storage_alone(flow, node);
            water = larger(water - level_at(&storage, storage.entry - flow->oven_dry).water, 0);
        }
        if (water + span * history->last[node] < -OVERDRAWN * flow->volume[node]) return true;
    }
    return false;
}

/* Give each node the last rate over `span`, less the water that it holds in excess. */
void carry_water(Flow *flow, const History *history, double span) {
    flow->same_step = false;
    for (int node = 0; node < flow->owned; node++)
        flow->carried[node] = span * history->last[node] - history->excess[node];
}

/* The water that flowed into each node in the step just solved, per unit time. */
void find_rates(const Flow *flow, History *history, double length, double span) {
    double per_length = 1 / length;
    for (int node = 0; node < flow->owned; node++)
        history->rate[node] =
            (flow->gain[node] - span * flow->residual[node] + history->excess[node]) * per_length;
}

/* Over the nodes of free head, with the error `now` · (rate - last) - `then` · (last - before). */
static Changes changes_in(const Flow *flow, const History *history, double length, double now,
                          double then, int start, int end) {
    Changes sums = {0};
    for (int node = start; node < end; node++) {
        /* A plate's suction, too, takes its node's water at once, however short the step. */
        double upper = flow->upper[node];
        bool sucked = upper < 0 && flow->old_head[node] >= upper && flow->head[node] >= upper;
        if (flow->lower[node] == upper || sucked) continue;
        double rate = history->rate[node], last = history->last[node];
        double error = now * (rate - last) - then * (last - history->before[node]);
        double moved = fabs(rate) * length + fabs(error);
        double gained = fabs(history->gained[node] + rate * length);
        double per_volume = 1 / flow->volume[node];
        sums.error_squares += error * error * per_volume;
        sums.moved += moved, sums.moved_squares += moved * moved * per_volume;
        sums.gained += gained, sums.gained_squares += gained * gained * per_volume;
    }
    return sums;
}

/* For each of so many equal runs of nodes. */
void sum_changes(const Flow *flow, const History *history, double length, double now, double then,
                 int32_t members, Changes *changes) {
    for (int m = 0, size = flow->owned / members; m < members; m++)
        changes[m] = changes_in(flow, history, length, now, then, m * size, (m + 1) * size);
}

/* Make the step just solved the last one, and return the sum of its rates' sizes. */
double keep_rates(const Flow *flow, History *history, double length, double span) {
    double activity = 0;
    for (int node = 0; node < flow->owned; node++) {
        double rate = history->rate[node];
        history->before[node] = history->last[node];
        history->last[node] = rate;
        history->excess[node] = flow->deferred[node] * span;
        history->gained[node] += rate * length;
        activity += fabs(rate);
    }
    return activity;
}
