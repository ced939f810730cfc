/* Two-phase flow (Forsyth, Wu and Pruess, 1995, equations 1 to 6 and 27 to 28).
 *
 * The unknowns are the air's pressure head a and the matric head c, with h = c + a. The water's
 * equation is the one-phase one, whose matrix is then its slope by c. This file adds its slope by
 * a, and the air's equation, in volumes at atmospheric pressure:
 *
 *     Δ[ρ V (θ_s - θ)] / Δt + Σ γ (ρ k_ra)_upstream (μ_w / μ_a) (a_i - a_j + buoyancy) = inflow
 *
 * with ρ = 1 + a / atmosphere. A node without air has c at its entry head.
 */

typedef struct {
    double value, slope;
} Tangent;

/* k_ra = (1 - S_e)^½ (1 - I)², where I = (k_r / S_e^l)^½ is Mualem's integral, and its slope. */
static inline Tangent air_k(const Wetness *w, double connectivity) {
    double empty = 1 - w->saturation;
    if (empty <= 0) return (Tangent){0, 0};
    double tortuosity = connectivity == 0.5 ? sqrt(w->saturation) : pow(w->saturation, connectivity);
    double integral = sqrt(w->k / tortuosity), rest = larger(1 - integral, 0);
    double by_head = integral / 2 * (w->log_slope - connectivity * w->capacity / w->saturation);
    double root = sqrt(empty);
    return (Tangent){root * rest * rest,
                     -rest * (rest * w->capacity / (2 * root) + 2 * root * by_head)};
}

/* An edge's flow leaves one node and enters the other; so do its slopes by each end's unknown. */
static inline void add_slopes(const Flow *flow, double *block, const Edge *edge, double by_upper,
                              double by_lower) {
    block[edge->upper_entry] += by_lower;
    block[edge->lower_entry] -= by_upper;
    if (edge->upper < flow->owned) block[flow->diagonal_entry[edge->upper]] += by_upper;
    if (edge->lower < flow->owned) block[flow->diagonal_entry[edge->lower]] -= by_lower;
}

static void add_air_edges(Flow *flow, Air *air) {
    const double *a = flow->air_pressure;
    for (const Edge *edge = flow->edges; edge < flow->edges + flow->edge_count; edge++) {
        int i = edge->upper, j = edge->lower;
        const Wetness *upper = &flow->wetness[edge->upper_slot],
                      *lower = &flow->wetness[edge->lower_slot];
        double water =
            edge->gamma * upstream(upper, lower, edge->drop + a[i] - a[j], edge->gamma).k;
        add_slopes(flow, air->water_by_air, edge, water, -water);

        /* Pressures count from the atmosphere at the same elevation, so only compressed air sinks.
         */
        double weight = air->density * edge->drop / (2 * air->atmosphere);
        double fall = a[i] - a[j] + weight * (a[i] + a[j]), gamma = edge->gamma * air->mobility;
        bool down = gamma * fall > 0;
        int slot = down ? edge->upper_slot : edge->lower_slot;
        Tangent k = {air->k[slot], air->k_slope[slot]};
        double density = 1 + a[down ? i : j] / air->atmosphere, passage = gamma * density * k.value;
        double by_density = gamma * k.value * fall / air->atmosphere,
               by_k = gamma * density * k.slope * fall;
        air->residual[i] += passage * fall, air->residual[j] -= passage * fall;
        air->conductance[i] += fabs(passage), air->conductance[j] += fabs(passage);
        add_slopes(flow, air->air_by_air, edge, passage * (weight + 1) + down * by_density,
                   passage * (weight - 1) + !down * by_density);
        add_slopes(flow, air->air_by_matric, edge, down * by_k, !down * by_k);
    }
}

/* The air's flow across an obtuse cell, as `cells.c` has the water's, with ρ k_ra for k_r. */
static void add_air_across(Flow *flow, Air *air, const Cell *cell, int n) {
    Corners at;
    double lift[4], by_matric[4], by_air[4];
    for (int i = 0; i < n; i++) {
        double pressure = flow->air_pressure[cell->nodes[i]];
        Tangent k = {air->k[cell->slots[i]], air->k_slope[cell->slots[i]]};
        lift[i] = 1 + air->density * (cell->z[i] - cell->z[n - 1]) / air->atmosphere;
        at.potential[i] = lift[i] * pressure;
        at.k[i] = air->mobility * (1 + pressure / air->atmosphere) * k.value;
        at.root[i] = sqrt(sqrt(at.k[i]));
        by_matric[i] = k.value > 0 ? k.slope / k.value : 0;
        by_air[i] = 1 / (air->atmosphere + pressure);
    }
    Outflows o = {0};
    weigh_smoothness(cell, &at, n, &o);
    if (o.smooth > 0) conduct_across(cell, &at, n, &o);
    for (int e = 0; e < edges_of(n); e++) {
        int i = PAIRS[e][0], j = PAIRS[e][1];
        double fall = at.potential[i] - at.potential[j];
        if (o.smooth < 1) conduct_along(cell, e, from_end(fall > 0, at.k[i], at.k[j], fall), n, &o);
        air->conductance[cell->nodes[i]] += o.conductance[e];
        air->conductance[cell->nodes[j]] += o.conductance[e];
    }
    for (int i = 0; i < n; i++) {
        air->residual[cell->nodes[i]] += o.outflow[i];
        for (int m = 0; m < n; m++) {
            int entry = cell->entries[4 * i + m];
            air->air_by_air[entry] += o.by_head[i][m] * lift[m] + o.through[i][m] * by_air[m];
            air->air_by_matric[entry] += o.through[i][m] * by_matric[m];
        }
    }
}

static void add_air_cells(Flow *flow, Air *air) {
    int n = flow->corners;
    for (const Cell *cell = flow->cells; cell < flow->cells + flow->cell_count; cell++) {
        Outflows water;
        Corners at = water_at(flow, cell, n);
        water_outflows(flow, cell, &at, n, &water);
        for (int i = 0; i < n; i++)
            for (int m = 0; m < n; m++)
                air->water_by_air[cell->entries[4 * i + m]] += water.by_head[i][m];
        add_air_across(flow, air, cell, n);
    }
}

/* The air at a node, with its slopes by c and by a. */
static double air_content(const Flow *flow, const Air *air, int node, double *by_matric,
                          double *by_air) {
    double room = 0, by_wetting = 0, by_swelling = 0;
    for (int s = flow->first_slot[node]; s < flow->first_slot[node + 1]; s++) {
        double empty = flow->slots[s].pores * (1 - flow->wetness[s].saturation);
        double swelling = 1 + air->matrix_compressibility[s] * flow->head[node];
        room += empty * swelling;
        by_wetting -= flow->slots[s].pores * flow->wetness[s].capacity * swelling;
        by_swelling += empty * air->matrix_compressibility[s];
    }
    double density = 1 + flow->air_pressure[node] / air->atmosphere;
    *by_matric = density * (by_wetting + by_swelling);
    *by_air = room / air->atmosphere + density * by_swelling;
    return density * room;
}

void measure_air(const Flow *flow, const Air *air, double *content) {
    double unused;
    for (int node = 0; node < flow->owned; node++)
        content[node] = air_content(flow, air, node, &unused, &unused);
}

/* The matric head of a node that is open to the atmosphere, or under water that is. */
static double open_matric(const Flow *flow, int node, double head) {
    return smaller(head, storage_alone(flow, node).entry);
}

/* Soil that loses water where no air can follow is left with a void, at this share of an atmosphere. */
static const double VACUUM = 1e-10;

static inline double least_pressure(const Air *air) { return (VACUUM - 1) * air->atmosphere; }

/* Call after apply_bounds, whose norms it extends. */
void assemble_air(Flow *flow, Air *air, Norms *norms) {
    size_t size = (flow->row_start[2 * flow->owned] + 1) * sizeof(double);
    memset(air->water_by_air, 0, size), memset(air->air_by_air, 0, size),
        memset(air->air_by_matric, 0, size);
    memset(air->residual, 0, flow->nodes * sizeof(double));
    memset(air->conductance, 0, flow->nodes * sizeof(double));
    for (int s = 0; s < flow->first_slot[flow->nodes]; s++) {
        Tangent k = air_k(&flow->wetness[s], air->connectivity[s]);
        air->k[s] = k.value, air->k_slope[s] = k.slope;
    }
    add_air_edges(flow, air);
    add_air_cells(flow, air);
    for (int node = 0; node < flow->owned; node++) {
        int own = flow->diagonal_entry[node];
        double head = flow->head[node], by_matric, by_air;
        air->water_by_air[own] += flow->conductance[node] - flow->edge_conductance[node] +
                                  (head >= 0) * flow->pond_area[node] * flow->rate;
        if (is_held(flow, node)) {
            clear_row(flow, air->water_by_air, node);
            air->water_by_air[own] = flow->matrix[own];
        }
        double content = air_content(flow, air, node, &by_matric, &by_air);
        double gain = content - air->old_content[node] - air->carried[node];
        double residual = air->residual[node] + gain * flow->rate;
        air->air_by_matric[own] += by_matric * flow->rate;
        air->air_by_air[own] += by_air * flow->rate;
        /* The pressure is the difference of two heads, and has their round-off. */
        double terms =
            air->conductance[node] * (fabs(head) + fabs(flow->matric[node]) + flow->size);

        double open = open_matric(flow, node, head);
        bool held = air->held[node] =
            air->venting[node] == VENT ||
            (air->venting[node] == BUBBLES && flow->matric[node] <= open && residual <= 0);
        air->inflow[node] = held ? residual : 0;
        air->residual[node] = residual - air->inflow[node];
        if (held) {
            clear_row(flow, air->air_by_air, node), clear_row(flow, air->air_by_matric, node);
            (open == head ? air->air_by_air : air->air_by_matric)[own] =
                flow->volume[node] * flow->rate / flow->size;
            norms->air_round_off += DBL_EPSILON * terms;
        }
        /* The pressure of a void is a bound. What air it would take to keep it there is none. */
        if (!held && flow->air_pressure[node] <= least_pressure(air) * (1 - VACUUM) && residual >= 0) {
            clear_row(flow, air->air_by_air, node), clear_row(flow, air->air_by_matric, node);
            air->air_by_air[own] = flow->volume[node] * flow->rate / flow->size;
            air->residual[node] = 0;
        }
        double allowed = flow->strict * flow->volume[node] * flow->rate + flow->precision * terms;
        note_worst(norms, node, air->residual[node], allowed);
        norms->squares += air->residual[node] * air->residual[node];
        norms->air_imbalance += air->residual[node];
        norms->air_gross += fabs(air->inflow[node]);
        norms->air_round_off += DBL_EPSILON * flow->volume[node] * flow->rate;
    }
}

/* The Jacobian's 2 by 2 blocks, row by row, for these entries of the scalar matrix. */
void gather_blocks(const Flow *flow, const Air *air, int32_t count, const int32_t *entries,
                   double *blocks) {
    for (const int32_t *entry = entries; entry < entries + count; entry++) {
        *blocks++ = air->water_by_air[*entry], *blocks++ = flow->matrix[*entry];
        *blocks++ = air->air_by_air[*entry], *blocks++ = air->air_by_matric[*entry];
    }
}

/* Put a node's heads within the water's bounds and the air's. `wet` keeps h rather than a. */
static void settle_node(Flow *flow, const Air *air, int node, double head, double matric,
                        double pressure, bool wet) {
    matric = smaller(matric, storage_alone(flow, node).entry);
    pressure = larger(pressure, least_pressure(air));
    double free = wet ? head : matric + pressure;
    head = is_held(flow, node) ? flow->head[node] : within_limits(flow, node, free);
    if (!wet && head != free) matric = open_matric(flow, node, head - pressure);
    if (head - matric < least_pressure(air)) matric = head - least_pressure(air);
    if (air->venting[node] == BUBBLES) matric = larger(matric, open_matric(flow, node, head));
    if (air->venting[node] == VENT || air->held[node]) matric = open_matric(flow, node, head);
    flow->head[node] = head, flow->matric[node] = matric, flow->air_pressure[node] = head - matric;
}

/* After the water's heads have been put within their bounds. */
void follow_heads(Flow *flow, Air *air) {
    for (int node = 0; node < flow->owned; node++) {
        double head = flow->head[node];
        if (head == flow->old_head[node]) continue;
        double matric = open_matric(flow, node, head - flow->air_pressure[node]);
        if (air->venting[node] == VENT) matric = open_matric(flow, node, head);
        if (air->venting[node] == BUBBLES) matric = larger(matric, open_matric(flow, node, head));
        flow->matric[node] = matric, flow->air_pressure[node] = head - matric;
    }
}

static const double MAX_PRESSURE_CHANGE = 0.05; /* per iteration, of an atmosphere or more */
/* Per iteration. A node that overshot to no air would have no way left to let any out. */
static const double MAX_AIR_LOSS = 0.8;

/* Take Newton's step in saturation, and in the pressure of the phase that moves more freely. */
void move_both_phases(Flow *flow, Air *air, const double *step) {
    for (int node = 0; node < flow->owned; node++) {
        double pressure = flow->air_pressure[node], matric = flow->matric[node];
        double reach = MAX_PRESSURE_CHANGE * (air->atmosphere + larger(pressure, 0));
        double by_matric = -step[2 * node + 1], by_head = by_matric - step[2 * node];
        Blend storage = storage_alone(flow, node);
        Level level = present_level(&storage);
        double pores = level.filled + level.empty, most = MAX_SATURATION_CHANGE * pores;
        bool wet = air->conductance[node] < flow->edge_conductance[node];
        double gain =
            clamp(level.slope * by_matric, -most, smaller(most, MAX_AIR_LOSS * level.empty));
        if (level.empty > most / MAX_AIR_LOSS)
            matric = blended_head(flow, node, matric, by_matric);
        else if (air->held[node] || fabs(by_matric) <= LINEAR_WITHIN * (storage.entry - matric))
            matric += by_matric;
        else
            matric = head_after_gain(&storage, matric, gain);
        double head = flow->head[node] + clamp(by_head, -reach, reach);
        settle_node(flow, air, node, head, matric, pressure + clamp(-step[2 * node], -reach, reach),
                    wet);
    }
}
