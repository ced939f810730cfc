/* The flow down an edge per unit of γ, q = k_ij (H_upper - H_lower), for each weighting. */

/* The flux with the k_r of one end. */
static inline Flux from_end(bool upper, double upper_k, double lower_k, double fall) {
    double k = upper ? upper_k : lower_k, q = k * fall;
    return (Flux){q, k, k, -k, upper ? q : 0, upper ? 0 : q};
}

static inline Flux upstream(const Wetness *upper, const Wetness *lower, double drop, double gamma) {
    double fall = upper->excess - lower->excess + (upper->entry_head - lower->entry_head) + drop;
    /* The sign of γ counts too, which keeps the scheme monotone (Forsyth's equation 15). */
    return from_end(gamma * fall > 0, upper->k, lower->k, fall);
}

static inline Flux central(const Wetness *upper, const Wetness *lower, double drop) {
    double fall = upper->excess - lower->excess + drop;
    double k = (upper->k + lower->k) / 2;
    return (Flux){k * fall, k, k, -k, upper->k * fall / 2, lower->k * fall / 2};
}

/* Restate slopes that are through another law's k_r, with these d ln k_r / dh, as the nodes' own. */
static inline Flux through_nodes(const Flow *flow, int upper, int lower, Flux f, const double slopes[2]) {
    double *by[2] = {&f.by_upper, &f.by_lower}, *through[2] = {&f.through_upper, &f.through_lower};
    for (int end = 0; end < 2; end++) {
        double own = flow->wetness[end ? lower : upper].log_slope;
        if (slopes[end] < own)
            *through[end] *= slopes[end] / own;
        else
            *by[end] += *through[end] * (slopes[end] - own);
    }
    return f;
}

static inline void mean_parameters(const Flow *flow, const Slot *a, const Slot *b, double *mean) {
    for (int i = 0; i < a->varied; i++)
        mean[i] = (flow->parameters[a->parameters + i] + flow->parameters[b->parameters + i]) / 2;
}

/* A quadrature's first panel from saturation, as a share of the elastic range: a micrometre. */
static const double LEAST_PANEL = 1e-7;

/* The fitted flux on a soil's law, with every suction multiplied by `stretch`. It needs one law
 * along the edge, so where parameters vary from node to node it takes the mean of the two ends'.
 * `on` has the law at each end. */
static Flux fitted_on(const Flow *flow, int upper, int lower, const Wetness *on[2], double stretch,
                      double drop) {
    const Slot *slot = &flow->slots[upper];
    double mean[slot->varied + 1], excess[2], slopes[2];
    Curve curve = {!slot->varied, &flow->tables[slot->soil], &flow->laws[slot->soil], mean,
                   (on[0]->entry_head + on[1]->entry_head) / 2, LEAST_PANEL * flow->elastic_range};
    mean_parameters(flow, slot, &flow->slots[lower], mean);
    Point ends[2];
    for (int end = 0; end < 2; end++) {
        excess[end] = stretch * (on[end]->excess + (on[end]->entry_head - curve.entry_head));
        ends[end] = curve.has_table ? point_of(curve.table, on[end], stretch)
                                : (Point){.suction = larger(-excess[end], 0), .k = 1};
    }
    Flux f = fitted(&curve, ends, excess, stretch * drop);
    f.q /= stretch, f.through_upper /= stretch, f.through_lower /= stretch;
    for (int end = 0; end < 2; end++) slopes[end] = stretch * ends[end].slope / ends[end].k;
    return through_nodes(flow, upper, lower, f, slopes);
}

/* The central flux in a varied soil, with both ends evaluated again on their mean parameters. */
static Flux central_on_mean(const Flow *flow, int upper, int lower, double drop) {
    const Slot *slot = &flow->slots[upper];
    const Wetness *own[2] = {&flow->wetness[upper], &flow->wetness[lower]};
    double mean[slot->varied], slopes[2];
    mean_parameters(flow, slot, &flow->slots[lower], mean);
    Wetness ends[2];
    for (int end = 0; end < 2; end++) {
        ends[end].entry_head = (own[0]->entry_head + own[1]->entry_head) / 2;
        evaluate_with(flow, slot->soil, mean, own[end]->excess + own[end]->entry_head, &ends[end]);
        slopes[end] = ends[end].log_slope;
    }
    return through_nodes(flow, upper, lower, central(&ends[0], &ends[1], drop), slopes);
}

/* Below this share of k_r, the two main curves are the same. */
static const double SAME_BRANCH = 1e-9, UPSTREAM_SAY = 1e6, MEETING = 0.1;

/* With hysteresis the two ends follow no one law. Each main curve gives a fitted flux, and the
 * nodes' k_r say where between those two it lies. */
static Flux between_branches(const Flow *flow, int upper, int lower, double drop) {
    const int slots[2] = {upper, lower};
    const Wetness *on[2] = {&flow->on_branches[2 * upper], &flow->on_branches[2 * lower]};
    const Branches *a = &flow->branches[upper], *b = &flow->branches[lower];
    double open = 1 - (a->most_lost[1] + b->most_lost[1]) / 2;
    double below[2], range[2], below_slope[2], range_slope[2];
    for (int end = 0; end < 2; end++) {
        const Wetness *w = &flow->wetness[slots[end]], *dry = on[end], *wet = dry + 1;
        double most = (1 + SAME_BRANCH) * dry->k, least = open * wet->k;
        below[end] = dry->k - w->k, range[end] = most - least;
        below_slope[end] = dry->k * dry->log_slope - w->k * w->log_slope;
        range_slope[end] = most * dry->log_slope - least * wet->log_slope;
    }
    /* The end downstream has its say as the curves meet upstream, where it alone knows its place.
     * If they stay apart up to saturation, its k_r would only throttle the flow. */
    int down = on[0]->excess - on[1]->excess + drop > 0, up = !down;
    double own = 1 / (1 + UPSTREAM_SAY * (1 - open)), room = range[down] + MEETING * on[down]->k;
    double lent = own * MEETING * on[up][1].k / room, say = own + lent;
    double whole = range[up] + say * range[down], found = (below[up] + say * below[down]) / whole;
    double share = clamp(found, 0, 1), apart = lent * (below[down] - share * range[down]), share_slope[2];
    double room_slope = range_slope[down] + MEETING * on[down]->k * on[down]->log_slope;
    share_slope[up] = below_slope[up] - share * range_slope[up] + apart * on[up][1].log_slope;
    share_slope[down] = say * (below_slope[down] - share * range_slope[down]) - apart * (room_slope / room);
    double weights[2] = {1 - share, open * share}, stretch[2] = {1, (a->ratio + b->ratio) / 2};
    Flux each[2], f = {0};
    for (int m = 0; m < 2; m++) {
        each[m] = fitted_on(flow, upper, lower, (const Wetness *[]){on[0] + m, on[1] + m}, stretch[m], drop);
        f.q += weights[m] * each[m].q, f.k += weights[m] * each[m].k;
        f.by_upper += weights[m] * each[m].by_upper, f.by_lower += weights[m] * each[m].by_lower;
        f.through_upper += weights[m] * each[m].through_upper;
        f.through_lower += weights[m] * each[m].through_lower;
    }
    double shift = share == found ? (open * each[1].q - each[0].q) / whole : 0;
    f.by_upper += shift * share_slope[0], f.by_lower += shift * share_slope[1];
    return f;
}

/* The flux between two slots of one soil.
 * Only Forsyth's scheme, which is UPSTREAM on unsplit cells, has edges of negative γ. */
INLINE Flux flux_between(const Flow *flow, int upper, int lower, double drop, double gamma) {
    const Wetness *ends[2] = {&flow->wetness[upper], &flow->wetness[lower]};
    if (flow->weighting != FITTED && flow->weighting != CENTRAL) return upstream(ends[0], ends[1], drop, gamma);
    bool varied = flow->any_varied && flow->slots[upper].varied;
    bool hysteretic = flow->loops && flow->slots[upper].hysteretic;
    if (flow->weighting == CENTRAL)
        return varied && !hysteretic ? central_on_mean(flow, upper, lower, drop) : central(ends[0], ends[1], drop);
    if (hysteretic) return between_branches(flow, upper, lower, drop);
    if (varied || (flow->air_pressure && drop < 0)) return fitted_on(flow, upper, lower, ends, 1, drop);
    Curve curve = {.has_table = true, .table = &flow->tables[flow->slots[upper].soil]};
    Point points[2] = {flow->points[upper], flow->points[lower]};
    return fitted_downhill(&curve, &points[0], &points[1], larger(ends[0]->excess, 0), larger(ends[1]->excess, 0), drop);
}

/* What the air's pressure adds to the fall in matric head and elevation between two nodes. */
static inline double air_push(const Flow *flow, int upper, int lower) {
    return flow->air_pressure ? flow->air_pressure[upper] - flow->air_pressure[lower] : 0;
}
