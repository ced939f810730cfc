/* The fitted flux: the steady flow down an edge per unit of γ, in Kirchhoff's potential Φ.
 *
 * The lower node's head is carried up the edge as if at rest, to h_lower - drop. With Δ for the
 * upper node's value less the value at that head,
 *
 *     q = ΔΦ + ℓ Δk_r
 *
 * So q is 0 at rest, and falls as the head downstream rises. The length ℓ, between 0 and the drop,
 * is that which makes q = k_r drop between equal heads, at the head of the end upstream. Both
 * terms are then exact for Gardner's soil, and on a level edge q is exact for any.
 */

typedef struct {
    double q;
    double k;                            /* k_ij */
    double by_upper, by_lower;           /* dq/dh at fixed nodal k_r */
    double through_upper, through_lower; /* dq/d ln k_r */
} Flux;

/* A flux between unsaturated heads. Only the upper node's k_r is part of it. */
typedef struct {
    double q, by_upper, through_upper, by_lower, by_drop;
} Stretch;

/* Where k_r is flat it cannot measure the flow, so this much of Φ / drop is counted with it. */
static const double POTENTIAL_SHARE = 1e-3;
/* Beyond this many times gravity's own flow, ℓ tends to half the drop. It no longer matters there,
 * and the round-off in it would. */
static const double STRONG_FLOW = 1e3;
/* A drop that is a smaller share of the suction is round-off. */
static const double LEAST_DROP = 1e-12;

/* q = ΔΦ + drop Δk_r / 2 + E r. E is the error of the trapezoidal rule for Φ over the reference
 * stretch, which goes from the upstream head to one `drop` below it. r is Δk_r over its value on
 * that stretch: 0 at rest and 1 between equal heads. */
INLINE Stretch unsaturated(const Curve *curve, Point *upper, double lower_suction, double drop) {
    Point lifted = point_at(curve, lower_suction + drop);
    bool down = upper->suction <= lifted.suction;
    Point dry = point_at(curve, smaller(upper->suction, lifted.suction) + drop);
    double potential = potential_between(curve, upper, &lifted), k = upper->k - lifted.k;
    double half = drop / 2;
    Stretch s = {potential + half * k, upper->k, half * upper->k, -lifted.k - half * lifted.slope, 0};
    s.by_drop = k / 2 - s.by_lower;
    Point wet = down ? *upper : lifted;
    if (drop <= LEAST_DROP * wet.suction) return s;

    double own_potential = potential_between(curve, &wet, &dry), own_k = wet.k - dry.k;
    double error = half * (wet.k + dry.k) - own_potential;
    double own = drop * own_k + POTENTIAL_SHARE * own_potential;
    if (own <= 0) return s;
    double per_own = 1 / own, ratio = (drop * k + POTENTIAL_SHARE * potential) * per_own;
    double excess = ratio * (ratio - 1) * (1 / (STRONG_FLOW * STRONG_FLOW));
    double kept = 1 / (1 + excess * excess), r = ratio * kept;
    double r_slope = kept * (1 - r * excess * (4 * ratio - 2) * (1 / (STRONG_FLOW * STRONG_FLOW)));
    s.q += error * r;

    /* The slopes by the numerator of the ratio, by its denominator, and then by each point. */
    double by_above = error * per_own * r_slope, by_below = -by_above * ratio;
    double by_lifted = -by_above * (drop * lifted.slope + POTENTIAL_SHARE * lifted.k);
    double by_dry = r * (half * dry.slope + dry.k) - by_below * (drop * dry.slope + POTENTIAL_SHARE * dry.k);
    double by_wet = (by_below * POTENTIAL_SHARE - r) * wet.k + by_dry, by_wet_k = r * half + by_below * drop;
    s.by_upper += by_above * POTENTIAL_SHARE * upper->k;
    s.through_upper += by_above * drop * upper->k;
    if (down) {
        s.by_upper += by_wet, s.through_upper += by_wet_k * wet.k;
    } else {
        by_lifted += by_wet + by_wet_k * wet.slope;
    }
    s.by_lower += by_lifted;
    s.by_drop += r * (wet.k + dry.k) / 2 + by_above * k + by_below * own_k - by_dry - by_lifted;
    return s;
}

/* From an unsaturated node down to one with the `pressure` p above its entry head, through an
 * unsaturated and a saturated stretch in series:
 *
 *     p / (drop - q) + A / (k_r drop - q) = 1
 *
 * A is the capillary pull across the unsaturated stretch, at the length that this has at rest. */
INLINE Flux onto_saturated(const Curve *curve, Point *upper, double pressure, double drop) {
    double length = larger(drop - pressure, 0);
    Stretch s = unsaturated(curve, upper, 0, length);
    double k = upper->k, pull = larger(k * length - s.q, 0), gap = larger(1 - k, 0) * drop;
    double c = pressure + pull - gap, root = larger(sqrt(c * c + 4 * pull * gap), DBL_MIN);
    double lift = c >= 0 ? (c + root) / 2 : 2 * pull * gap / (root - c);
    double by_pull = (lift + gap) / root, q = k * drop - lift;
    double pull_by_pressure = length > 0 ? s.by_drop - k : 0;
    return (Flux){q, k, by_pull * s.by_upper, -lift / root - by_pull * pull_by_pressure,
                  k * drop * (1 + (pull - lift) / root) - by_pull * (k * length - s.through_upper),
                  smaller(q, 0)};
}

/* A saturated node's k_r has no slope, so its `through` only tells the update which outflow would
 * fall with k_r if the node desaturated. The pressures are the heads above the entry head. */
INLINE Flux fitted_downhill(const Curve *curve, Point *upper, Point *lower, double upper_pressure,
                            double lower_pressure, double drop) {
    double fall = (upper_pressure - upper->suction) - (lower_pressure - lower->suction) + drop;
    Flux f;
    if (upper->suction == 0 && lower->suction == 0) {
        return (Flux){fall, 1, 1, -1, larger(fall, 0), smaller(fall, 0)};
    } else if (drop == 0) {
        double q = potential_between(curve, upper, lower) + upper_pressure - lower_pressure;
        f = (Flux){q, upper->k, upper->k, -lower->k, 0, 0};
    } else if (lower->suction == 0) {
        f = onto_saturated(curve, upper, lower_pressure, drop);
    } else {
        Stretch s = unsaturated(curve, upper, lower->suction, drop);
        f = (Flux){s.q + upper_pressure, -s.by_lower, upper->suction == 0 ? 1 : s.by_upper, s.by_lower,
                   s.through_upper, 0};
    }
    if (fabs(fall) > 1e-6 * (drop + upper->suction)) f.k = fabs(f.q / fall);
    return f;
}

/* The air's pressure can outweigh the drop. */
INLINE Flux fitted(const Curve *curve, Point ends[2], const double excess[2], double drop) {
    int up = drop < 0;
    Flux f = fitted_downhill(curve, &ends[up], &ends[!up], larger(excess[up], 0), larger(excess[!up], 0), fabs(drop));
    return up ? (Flux){-f.q, f.k, -f.by_lower, -f.by_upper, -f.through_lower, -f.through_upper} : f;
}
