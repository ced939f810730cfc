/* Kirchhoff's potential Φ = ∫ k_r dh: from a uniform soil's table, or else by quadrature. */

/* The law along an edge. A varied soil has no table, and the mean `parameters` of the two ends. */
typedef struct {
    bool has_table;
    const Table *table;
    const Law *law;
    const double *parameters;
    double entry_head;
    double least_panel; /* of the quadrature */
} Curve;

static const Point SATURATED = {0, 1, 0, 0, 0};

INLINE Point look_up(const Table *table, double suction) {
    double within = smaller(suction, table->driest);
    int64_t key;
    memcpy(&key, &within, sizeof key);
    key = (key >> table->dropped_bits) - table->first_key;
    const Panel *panel = table->panels + table->places[key > 0 ? key : 0];
    while (within > panel->end) panel++;

    /* Horner's rule, for Φ and its first two derivatives. */
    enum { LAST = sizeof panel->terms / sizeof(double) - 1 };
    double scale = panel->per_half_width, x = (within - panel->middle) * scale;
    double half_curvature = panel->terms[LAST];
    double slope = half_curvature * x + panel->terms[LAST - 1];
    double value = slope * x + panel->terms[LAST - 2];
    slope += half_curvature * x;
#pragma GCC unroll 8
    for (int n = LAST - 3; n >= 0; n--) {
        half_curvature = half_curvature * x + slope;
        slope = slope * x + value;
        value = value * x + panel->terms[n];
    }
    return (Point){suction, -slope * scale, 2 * half_curvature * scale * scale, value, panel->datum};
}

/* Without a table only the suction is known, until `potential_between` has been there. */
INLINE Point point_at(const Curve *curve, double suction) {
    return curve->has_table ? look_up(curve->table, suction) : (Point){.suction = suction};
}

/* A node's point on a table. Near saturation only the law itself has the digits of the slope. */
INLINE Point point_of(const Table *table, const Wetness *w, double stretch) {
    if (is_saturated(w)) return SATURATED;
    Point point = look_up(table, -w->excess * stretch);
    point.slope = point.k * w->log_slope / stretch;
    return point;
}

/* Lobatto's rule on 0 to 1, which includes both ends. */
enum { LOBATTO = 8 };
static const double LOBATTO_POINTS[LOBATTO] = {
    0, 0.06412992574519669, 0.20414990928342885, 0.39535039104876057,
    0.60464960895123943, 0.79585009071657115, 0.93587007425480331, 1};
static const double LOBATTO_WEIGHTS[LOBATTO] = {
    1. / 56, 0.10535211357175302, 0.17056134624175218, 0.20622939732935194,
    0.20622939732935194, 0.17056134624175218, 0.10535211357175302, 1. / 56};
/* A panel at most doubles the suction, and takes about this much from ln k_r. The rule then has
 * eight digits. */
static const double PANEL_FALL = 3;

/* ∫ k_r dψ from `wet` to `dry`, whose k_r and slopes are filled in. The panels are laid from the
 * wet end, so the dry end moves only the last one, and the sum keeps growing with its suction. */
static double integrate(const Curve *curve, Point *wet, Point *dry) {
    double sum = 0, start = wet->suction, steepness = 0;
    for (;;) {
        double width = start + curve->least_panel;
        if (width * steepness > PANEL_FALL) width = PANEL_FALL / steepness;
        double end = smaller(start + width, dry->suction), heads[LOBATTO], law[6][LOBATTO];
        for (int i = 0; i < LOBATTO; i++)
            heads[i] = curve->entry_head - ((1 - LOBATTO_POINTS[i]) * start + LOBATTO_POINTS[i] * end);
        /* No law has a value at saturation. */
        if (start == 0) heads[0] = heads[1];
        curve->law->batch(LOBATTO, heads, curve->parameters, law[0]);
        double *k = law[5], *log_slope = law[3];
        if (start == 0) k[0] = 1, log_slope[0] = 0;
        if (start == wet->suction) {
            /* Only now is it known whether the first panel is too wide. */
            bool again = steepness == 0 && (end - start) * log_slope[0] > PANEL_FALL && start > curve->least_panel;
            steepness = log_slope[0];
            if (again) continue;
            wet->k = k[0], wet->slope = k[0] * log_slope[0];
        }
        for (int i = 0; i < LOBATTO; i++) sum += (end - start) * LOBATTO_WEIGHTS[i] * k[i];
        steepness = log_slope[LOBATTO - 1];
        dry->k = k[LOBATTO - 1], dry->slope = dry->k * steepness;
        if (!(end < dry->suction && end > start)) return sum;
        start = end;
    }
}

/* Φ at one point less Φ at another. */
INLINE double potential_between(const Curve *curve, Point *one, Point *other) {
    if (curve->has_table) return (one->potential - other->potential) + (one->datum - other->datum);
    return one->suction <= other->suction ? integrate(curve, one, other) : -integrate(curve, other, one);
}
