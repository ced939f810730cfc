/* The flow down an edge per unit of γ, q = k_ij (H_upper - H_lower), for each weighting. */

typedef struct {
    double q;
    double k;                            /* k_ij */
    double by_upper, by_lower;           /* dq/dh at fixed nodal k_r */
    double through_upper, through_lower; /* dq/d ln k_r */
} Flux;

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

typedef struct {
    double value, slope;
} Tangent;

/* B(x) = x / (e^x - 1). Its series is exact to round-off below 0.6, and e^x overflows at 710. */
INLINE Tangent bernoulli(double x) {
    if (fabs(x) < 0.6) {
        /* The even Bernoulli numbers over their factorials. */
        static const double c[] = {1. / 12,       -1. / 720,               1. / 30240,      -1. / 1209600,
                                   1. / 47900160, -691. / 1307674368000, 1. / 74724249600};
        double s = x * x, value = 0, slope = 0;
        for (int n = 6; n >= 0; n--) value = value * s + c[n], slope = slope * s + (2 * n + 2) * c[n];
        return (Tangent){1 - x / 2 + s * value, -0.5 + x * slope};
    }
    if (x > 200) return (Tangent){0, 0};
    double inverse = 1 / (exp(x) - 1), value = x * inverse;
    return (Tangent){value, inverse * (1 - value - x)};
}

/* The logarithmic mean of k and other, whose logarithms differ by a, and its slope by ln k. */
INLINE Tangent log_mean(double k, double other, double a) {
    if (fabs(a) < 0.01) {
        double s = a * a, mean = (k + other) / 2 * (1 - s * (1. / 12 - s * (1. / 120)));
        return (Tangent){mean, mean * (0.5 + a * (1. / 12))};
    }
    double inverse = 1 / a, mean = (k - other) * inverse;
    return (Tangent){mean, (k - mean) * inverse};
}

/* The exact steady flux if ln k_r is linear in h between the nodes (Scharfetter and Gummel):
 *
 *     q = L Δh B(b) + k_upper drop,    b = drop Δ(ln k_r) / Δh,    L the logarithmic mean of k_r
 */
INLINE Flux fitted_unsaturated(const Wetness *upper, const Wetness *lower, double drop) {
    double a = upper->log_k - lower->log_k, rise = upper->excess - lower->excess;
    Tangent mean = log_mean(upper->k, lower->k, a);
    Tangent weight = {1, 0};
    double b = 0;
    if (drop > 0) {
        /* Between equal heads the secant of ln k_r is round-off, and the tangent is exact. */
        b = drop * (fabs(a) > 1e-8 ? a / rise : (upper->log_slope + lower->log_slope) / 2);
        weight = bernoulli(b);
    }
    double direct = mean.value * (weight.value - b * weight.slope);
    double tilt = mean.value * weight.slope * drop, spread = rise * weight.value;
    return (Flux){mean.value * spread + upper->k * drop,
                  direct,
                  direct,
                  -direct,
                  mean.slope * spread + tilt + upper->k * drop,
                  (mean.value - mean.slope) * spread - tilt};
}

/* The flux from a saturated node to an unsaturated one, through a saturated and an unsaturated
 * stretch in series. One fit across the kink would let the flux grow with the head downstream.
 *
 *     wet above:   q = p + A + drop
 *     wet below:   p / (q + drop) + A / (q + k drop) = 1
 *
 * p is the head above entry, and A = L ψ B(b) the capillary pull of the unsaturated stretch.
 * The result names the wet node "upper". Its k_r has no slope, so `through_upper` only tells the
 * update which outflow would fall with k_r if the node desaturated.
 */
static inline Flux fitted_across(const Wetness *wet, const Wetness *dry, double drop,
                                 bool wet_above) {
    double p = wet->excess, suction = -dry->excess, span = p + suction;
    Tangent mean = log_mean(dry->k, 1, dry->log_k);
    double b = -dry->log_k * drop / span;
    Tangent weight = bernoulli(b);
    double pull = mean.value * suction * weight.value;
    double bend = mean.value * weight.slope * (suction / span);
    double pull_by_wet = -bend * b, pull_by_dry = bend * b - mean.value * weight.value;
    double pull_through = mean.slope * suction * weight.value - bend * drop;
    if (wet_above || drop == 0)
        return (Flux){p + pull + drop, 1, 1 + pull_by_wet, pull_by_dry, pull + drop, pull_through};

    double gap = (1 - dry->k) * drop, c = p + pull - gap;
    double root = larger(sqrt(c * c + 4 * pull * gap), DBL_MIN);
    double lift = c >= 0 ? (c + root) / 2 : 2 * pull * gap / (root - c);
    double by_pull = (lift + gap) / root, gravity = dry->k * drop;
    return (Flux){lift - gravity,
                  dry->k,
                  lift / root + by_pull * pull_by_wet,
                  by_pull * pull_by_dry,
                  larger(lift - gravity, 0),
                  by_pull * pull_through - gravity * (1 + (pull - lift) / root)};
}

INLINE Flux fitted(const Wetness *upper, const Wetness *lower, double drop) {
    Flux f;
    if (!is_saturated(upper) && !is_saturated(lower)) {
        f = fitted_unsaturated(upper, lower, drop);
        if (drop == 0) return f;
    } else if (!is_saturated(lower)) {
        f = fitted_across(upper, lower, drop, true);
    } else if (!is_saturated(upper)) {
        Flux up = fitted_across(lower, upper, drop, false);
        f = (Flux){-up.q, up.k, -up.by_lower, -up.by_upper, -up.through_lower, -up.through_upper};
    } else {
        return upstream(upper, lower, drop, 1);
    }
    double fall = upper->excess - lower->excess + drop;
    if (fabs(fall) > 1e-6 * drop) f.k = fabs(f.q / fall);
    return f;
}

/* Only Forsyth's scheme, which is UPSTREAM on unsplit cells, has edges of negative γ. */
INLINE Flux edge_flux(Weighting weighting, const Wetness *upper, const Wetness *lower,
                      double drop, double gamma) {
    if (weighting == FITTED) return fitted(upper, lower, drop);
    return weighting == CENTRAL ? central(upper, lower, drop) : upstream(upper, lower, drop, gamma);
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
    Wetness spare[4];
    const Slot *slot = &flow->slots[upper];
    if (slot->varied) {
        double mean[slot->varied], entry = (on[0]->entry_head + on[1]->entry_head) / 2, shape[4];
        mean_parameters(flow, slot, &flow->slots[lower], mean);
        for (int end = 0; end < 2; end++) {
            evaluate_branches(flow, slot->soil, mean, (a->ratio + b->ratio) / 2,
                              on[end]->excess + on[end]->entry_head, entry, spare + 2 * end, shape);
            on[end] = spare + 2 * end;
        }
    }
    double weights[2] = {1 - share, open * share};
    Flux each[2] = {fitted(on[0], on[1], drop), fitted(on[0] + 1, on[1] + 1, drop)}, f = {0};
    for (int m = 0; m < 2; m++) {
        f.q += weights[m] * each[m].q, f.k += weights[m] * each[m].k;
        f.through_upper += weights[m] * each[m].through_upper;
        f.through_lower += weights[m] * each[m].through_lower;
        f.by_upper += weights[m] * (each[m].by_upper + each[m].through_upper * on[0][m].log_slope);
        f.by_lower += weights[m] * (each[m].by_lower + each[m].through_lower * on[1][m].log_slope);
    }
    double shift = share == found ? (open * each[1].q - each[0].q) / whole : 0;
    /* Callers add the part through each node's own k_r again. */
    f.by_upper += shift * share_slope[0] - f.through_upper * flow->wetness[upper].log_slope;
    f.by_lower += shift * share_slope[1] - f.through_lower * flow->wetness[lower].log_slope;
    return f;
}

/* The flux between two slots of one soil. Its slopes through k_r are those of the `ends`. */
INLINE Flux flux_between(const Flow *flow, int upper, int lower, double drop, double gamma,
                         const Wetness *ends[2], Wetness spare[2]) {
    edge_ends(flow, upper, lower, ends, spare);
    if (flow->loops && flow->weighting == FITTED && flow->slots[upper].hysteretic)
        return between_branches(flow, upper, lower, drop);
    return edge_flux(flow->weighting, ends[0], ends[1], drop, gamma);
}

/* What the air's pressure adds to the fall in matric head and elevation between two nodes. */
static inline double air_push(const Flow *flow, int upper, int lower) {
    return flow->air_pressure ? flow->air_pressure[upper] - flow->air_pressure[lower] : 0;
}
