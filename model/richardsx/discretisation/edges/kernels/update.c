/* From Newton's step in head to new heads.
 *
 * The terms of a node's equation that depend on its own head are collected in
 *
 *     G(h) = Σ V θ(h) / Δt + Σ w k_r(h) + D h
 *
 * and the new head solves G(h_new) = G(h) + G'(h) δh. That is a step in saturation in dry soil,
 * in k_r near saturation, and in head below the water table.
 */

static const double MAX_SATURATION_CHANGE = 0.2; /* per iteration */
static const double MAX_BLENDED_CHANGE = 0.125;  /* less overshoot at fronts in long steps */
static const double MAX_GROWTH = 10;             /* of a suction or a pressure, per iteration */
static const double LINEAR_WITHIN = 1e-3;        /* a smaller relative step needs no bending */
static const double NEGLIGIBLE_STEP = 1e-4;          /* and a smaller one still may be left out */
static const double SHORT_STEP = 0.1;            /* of the suction: bent by G's slope alone */
static const double CLOSE_ENOUGH = 0.02;         /* of the change in G, before a last correction */
/* A k_r this close to 1 is rounded up. Left a hair short, a node would block the pressure that
 * has to pass through it, and a column of such nodes would cost an iteration each. */
static const double ROUNDED_TO_SATURATED = 1e-10;
/* No law is this steep on logarithms. It seems so where 1 - k_r has rounded to 0 and its slope has not. */
static const double STEEPEST = 100;
static const double LEAST_CONDUCTANCE = 1e-12; /* of the edges': less is round-off */
static const double TO_HEAD = 0.99, TO_SATURATION = 0.89; /* Forsyth's switching points */

/* The weights of G's three parts at one node. Suction is measured from `entry`. */
typedef struct {
    const Flow *flow;
    int first, last;
    double entry, storage, outflow, conductance;
    double flows; /* Σ w k_r */
    bool rough;   /* whether a later iteration corrects the head */
} Blend;

/* G without D h, as what is filled and what is empty: each keeps its digits at one end. */
typedef struct {
    double filled, empty, slope, water;
} Level;

static inline void add_slot(const Blend *g, int s, const Wetness *w, double air, Level *level) {
    const Wetness *now = &g->flow->wetness[s];
    const Slot *slot = &g->flow->slots[s];
    double pores = slot->pores, a = g->storage * pores;
    double weight = g->outflow * now->outflow / now->k;
    level->filled += a * w->saturation + weight * w->k;
    level->empty += a * larger(air - slot->trapped, 0) +
                    weight * larger((w->log_k > -1e-8 ? -w->log_k : 1 - w->k) - slot->blocked, 0);
    level->slope += a * w->capacity + weight * w->k * w->log_slope;
    level->water += pores * w->saturation;
}

static Level present_level(const Blend *g) {
    Level level = {0};
    for (int s = g->first; s < g->last; s++)
        add_slot(g, s, &g->flow->wetness[s], 1 - g->flow->wetness[s].saturation, &level);
    return level;
}

static Level level_at(const Blend *g, double suction) {
    Level level = {0};
    for (int s = g->first; s < g->last; s++) {
        Wetness w = {.entry_head = g->flow->wetness[s].entry_head};
        double log_saturation = evaluate_law(g->flow, &g->flow->slots[s], g->entry - suction, &w);
        add_slot(g, s, &w, log_saturation > -1e-8 ? -log_saturation : 1 - w.saturation, &level);
    }
    return level;
}

/* The suction at which G has changed by `change`; negative if that is above saturation.
 * Newton's method on logarithms, in which the laws are nearly straight, within a bracket.
 * `level` comes in as the present one and leaves as the last one tried. */
static double invert(const Blend *g, double suction, double change, Level *level) {
    double d = g->conductance;
    double empty = level->empty + d * suction - change,
           filled = level->filled - d * suction + change;
    double least_empty = ROUNDED_TO_SATURATED * g->flows + 8 * DBL_EPSILON * level->filled;
    if (empty <= least_empty) {
        *level = level_at(g, 0);
        return d > 0 ? smaller(empty, 0) / d : 0;
    }
    bool wet = empty < filled;
    double low = g->flow->saturated_within + DBL_EPSILON * fabs(g->entry);
    double high = MAX_GROWTH * larger(suction, 0) + g->flow->size;
    if (suction <= low || level->empty <= least_empty / 2) {
        suction = clamp(empty / larger(d, DBL_MIN), low, high);
        *level = level_at(g, suction);
    }
    bool bracketed = false;
    for (int tries = 0; tries < 60; tries++) {
        double have = wet ? level->empty + d * suction : d * suction + larger(filled, 0);
        double want = wet ? empty : level->filled + larger(-filled, 0);
        double slope = suction * (wet ? (level->slope + d) / have : d / have + level->slope / want);
        if (g->rough && !tries) {
            /* The same step by Padé's approximants, and without a look at the law where it ends. */
            double x = 2 * (want - have) / ((want + have) * slope), next = suction * (2 + x) / (2 - x);
            if (fabs(x) * larger(slope, 1) < SHORT_STEP && next >= low) return next;
        }
        if (have > want)
            high = suction, bracketed = true;
        else
            low = suction;
        double next = suction * exp(log(want / have) / slope);
        bool inside = next >= low && next <= high && !(wet && slope > STEEPEST);
        if (fabs(have - want) <= CLOSE_ENOUGH * smaller(fabs(change), have))
            return inside ? next : suction;
        if (high <= low * (1 + 1e-9)) break;
        suction = inside ? next : next > high && !bracketed ? high : sqrt(low * high);
        *level = level_at(g, suction);
    }
    return suction;
}

static Blend storage_alone(const Flow *flow, int node) {
    Blend g = {flow, flow->first_slot[node], flow->first_slot[node + 1], -INFINITY, 1, 0, 0, 0, false};
    for (int s = g.first; s < g.last; s++) g.entry = larger(g.entry, flow->wetness[s].entry_head);
    return g;
}

/* The head at which the node holds `gain` more water. */
static double head_after_gain(const Blend *storage, double head, double gain) {
    Level level = present_level(storage);
    return storage->entry - invert(storage, storage->entry - head, gain, &level);
}

/* G's D. Beside a far wetter node, the fitted flux hardly depends on a node's own head, and the
 * edge's conductance would overstate that by orders of magnitude. */
static double own_conductance(const Flow *flow, int node) {
    double edges = flow->edge_conductance[node], slope = flow->edge_slope[node];
    for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++)
        slope -= flow->wetness[s].outflow * flow->wetness[s].log_slope;
    return larger(flow->conductance[node] - edges, 0) + clamp(slope, LEAST_CONDUCTANCE * edges, edges);
}

static double blended_head(const Flow *flow, int node, double head, double step) {
    Blend storage = storage_alone(flow, node), g = storage;
    double excess = head - g.entry;
    if (fabs(step) < LINEAR_WITHIN * fabs(excess) || (excess >= 0 && excess + step >= 0))
        return head + step;

    g.rough = true, g.storage = flow->rate, g.outflow = 1;
    g.conductance = flow->weighting == FITTED && excess < 0 ? own_conductance(flow, node) : flow->conductance[node];
    double pores = 0;
    for (int s = g.first; s < g.last; s++)
        pores += flow->slots[s].pores, g.flows += flow->wetness[s].outflow;
    Level level = present_level(&g);
    double water = level.water;
    double suction = invert(&g, -excess, (level.slope + g.conductance) * step, &level);
    double most = MAX_BLENDED_CHANGE * pores, gain = level.water - water;
    if (fabs(gain) > most) return head_after_gain(&storage, head, copysign(most, gain));
    /* Once it is saturated, the node conducts as its edges do. */
    if (suction < 0 && g.conductance < flow->conductance[node]) suction *= g.conductance / flow->conductance[node];
    return g.entry - suction;
}

/* Forsyth's variable substitution: saturation is the unknown at dry nodes, and head at wet ones. */
static double switched_head(const Flow *flow, int node, double step) {
    Blend storage = storage_alone(flow, node);
    Level level = present_level(&storage);
    double bound = 0, pores = level.filled + level.empty;
    for (int s = storage.first; s < storage.last; s++) bound += flow->slots[s].residual_water;
    double saturation = (bound + level.water) / (bound + pores);
    if (saturation >= TO_HEAD) flow->by_saturation[node] = false;
    if (saturation < TO_SATURATION) flow->by_saturation[node] = true;
    if (!flow->by_saturation[node]) return flow->head[node] + step;
    double most = MAX_SATURATION_CHANGE * pores;
    return head_after_gain(&storage, flow->head[node], clamp(level.slope * step, -most, most));
}

/* So far beyond oven-dry that only a diverging iterate gets there. */
static const double BEYOND_OVEN_DRY = 100;

/* An empty node's head is round-off, so it stays at oven-dry. Only water that is really drawn from
 * a node takes it further. If that is a forced outflow, the run then stops and says so. */
static double driest_head(const Flow *flow, int node) {
    bool is_forced = flow->inflow[node] < 0 && flow->max_supply[node] == 0;
    if (!is_forced && flow->head[node] > flow->oven_dry) return flow->oven_dry;
    Blend storage = storage_alone(flow, node);
    double negligible = flow->strict * flow->volume[node];
    bool is_empty = present_level(&storage).water <= negligible && flow->residual[node] <= negligible * flow->rate;
    return is_empty && !is_forced ? flow->head[node] : BEYOND_OVEN_DRY * flow->oven_dry;
}

/* Stop at the node's bounds, at kinks, and short of heads that no soil has. */
static double within_limits(const Flow *flow, int node, double head) {
    double now = flow->head[node], lower = flow->lower[node];
    double driest = head < flow->oven_dry ? driest_head(flow, node) : flow->oven_dry;
    bool below = flow->active[node] == SUPPLY_LIMITED;
    double low = larger(below ? driest : larger(lower, driest), flow->floor[node]);
    double high = smaller(below ? lower : flow->upper[node], flow->ceiling[node]);
    if (flow->pond_area[node] > 0 && now < 0) high = smaller(high, 0);
    return clamp(head, low, smaller(high, MAX_GROWTH * (larger(now, 0) + flow->size)));
}

/* Start a step with the heads that the boundaries allow. */
void bound_heads(Flow *flow) {
    for (int node = 0; node < flow->owned; node++) {
        if (!flow->exchanges[node]) continue;
        double head = smaller(flow->head[node], flow->upper[node]);
        flow->head[node] = flow->max_supply[node] == INFINITY ? larger(head, flow->lower[node]) : head;
    }
}

/* In a cycle, an unsaturated node that turns back goes half of its last move at most. That closes
 * in on a root beside a kink, such as hysteresis makes where the flow reverses. */
static double short_of_last_move(const Flow *flow, int node, double head) {
    double now = flow->head[node], last = flow->last_move[node];
    if ((head - now) * last >= 0 || larger(head, now) >= storage_alone(flow, node).entry) return head;
    return clamp(head, now - fabs(last) / 2, now + fabs(last) / 2);
}

/* PETSc's step is the negative of δh. */
void propose_heads(Flow *restrict flow, const double *step) {
    for (int node = 0; node < flow->owned; node++) {
        double head = flow->head[node], change = -step[node];
        bool skipped = fabs(change) < NEGLIGIBLE_STEP * -head &&
                    fabs(change * flow->diagonal[node]) < flow->negligible &&
                    flow->deferred[node] == flow->residual[node];
        if (!is_held(flow, node) && head + change != head && !skipped) {
            head = flow->update == BLENDED  ? blended_head(flow, node, head, change)
                   : flow->update == SWITCH ? switched_head(flow, node, change)
                                            : head + change;
            if (flow->monotone) head = short_of_last_move(flow, node, head);
            head = within_limits(flow, node, head);
        }
        flow->last_move[node] = head - flow->head[node];
        flow->proposal[node] = head;
    }
}

/* A first iterate, in which each unsaturated node has gained water at `rate` for `span`. */
void predict_heads(Flow *flow, const double *rate, double span) {
    for (int node = 0; node < flow->owned; node++) {
        double gain = rate[node] * span;
        if (flow->active[node] != FREE || fabs(gain) <= 1e-2 * flow->strict * flow->volume[node])
            continue;
        Blend storage = storage_alone(flow, node);
        Level level = present_level(&storage);
        double head = flow->matric[node], change = clamp(gain, -level.filled / 2, level.empty / 2);
        if (level.slope <= 0) continue;
        storage.rough = true;
        double step = change / level.slope;
        head = fabs(step) < 0.02 * (storage.entry - head) ? head + step
                                                          : head_after_gain(&storage, head, change);
        if (flow->air_pressure) head += flow->air_pressure[node];
        flow->head[node] = within_limits(flow, node, head);
    }
}

/* Flux updating: the head at which each node holds `gain` more, as far as it has room. */
void store_water(Flow *flow, const double *gain) {
    for (int node = 0; node < flow->owned; node++) {
        if (gain[node] == 0 || is_held(flow, node)) continue;
        Blend storage = storage_alone(flow, node);
        flow->head[node] =
            within_limits(flow, node, head_after_gain(&storage, flow->head[node], gain[node]));
    }
}

/* SNES forms iterate - step, which rounds away a suction as small as clay's near saturation.
 * So the proposal is kept, and stands in wherever SNES comes back with its rounded value. */
void aim_step(Flow *flow, const double *iterate, double *step) {
    for (int node = 0; node < flow->owned; node++) {
        step[node] = iterate[node] - flow->proposal[node];
        flow->rounded[node] = iterate[node] - step[node];
    }
}

void adopt_heads(Flow *flow, const double *iterate) {
    for (int node = 0; node < flow->owned; node++)
        flow->head[node] =
            iterate[node] == flow->rounded[node] ? flow->proposal[node] : iterate[node];
}
