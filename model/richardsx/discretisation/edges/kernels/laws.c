/* A soil's law at one head. */

#define INLINE static inline __attribute__((always_inline))

static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double low, double high) {
    return smaller(larger(x, low), high);
}

static inline int end_of_block(const Flow *flow, int start) {
    return start + flow->block < flow->owned ? start + flow->block : flow->owned;
}

static inline bool is_saturated(const Wetness *w) { return w->excess >= 0; }

/* Set the excess head, and all the rest too if the soil is saturated. */
static inline bool saturates(const Flow *flow, double head, Wetness *w) {
    w->excess = head - w->entry_head;
    if (w->excess < -flow->saturated_within) return false;
    w->excess = larger(w->excess, 0);
    w->saturation = w->k = 1;
    w->capacity = w->log_k = w->log_slope = 0;
    return true;
}

static inline void take_law(const double *law, int stride, Wetness *w) {
    w->saturation = law[4 * stride];
    w->capacity = w->saturation * law[stride];
    w->k = law[5 * stride];
    w->log_k = law[2 * stride];
    w->log_slope = law[3 * stride];
}

/* Evaluate a law into w, whose entry head is set. Returns ln S_e. */
static inline double evaluate_with(const Flow *flow, int soil, const double *parameters,
                                   double head, Wetness *w) {
    if (saturates(flow, head, w)) return 0;
    double law[6];
    flow->laws[soil].one(head, parameters, law);
    take_law(law, 1, w);
    return law[0];
}
