/* Scanning curves, by scaling the main curves between two states (Parker and Lenhard, 1987).
 *
 * S_e goes from the last state to a target in proportion to its main curve. The target is the
 * reversal that opened the loop, so that the loop closes, and k_r is that of the same S_e on
 * drying. Kool and Parker (1987) aim at the ends of the main curves instead, and scale k_r as they
 * do S_e. The way is chosen by the new head itself, so θ is a continuous function of it, and a
 * reversal within a step loses no water.
 */

enum { MOST_REVERSALS = sizeof(((Loops *)0)->reversals) / sizeof(Reversal) };
/* Below the floor of every law. */
static const double EMPTY = -500;
/* The most by which ln S_e on wetting is below that on drying, and half that for ln k_r. Only empty
 * soil gets there, whose scanning curves would otherwise be too flat for the linear solve. */
static const double WIDEST = 15;
static const Reversal DRY_END = {DBL_MAX, {-500, -500}, {-500, -500, -500, -500}};

/* e^a - e^b, with its digits at either end. */
static inline double gap(double a, double b) {
    return a >= b ? -exp(a) * expm1(b - a) : exp(b) * expm1(a - b);
}

/* The drying and the wetting law at a head, and their logarithms as a reversal's `shape`. */
static void evaluate_branches(const Flow *flow, int soil, const double *parameters, double ratio,
                              double head, double entry, Wetness *on, double *shape) {
    for (int b = 0; b < 2; b++) {
        on[b].entry_head = entry;
        double at = b && head < entry ? entry + (head - entry) * ratio : head;
        shape[2 * b] = evaluate_with(flow, soil, parameters, at, &on[b]);
        shape[2 * b + 1] = on[b].log_k;
    }
    on[1].excess = on[0].excess, on[1].capacity *= ratio, on[1].log_slope *= ratio;
    if (shape[2] < shape[0] - WIDEST) {
        shape[2] = shape[0] - WIDEST;
        on[1].saturation = on->saturation * exp(-WIDEST), on[1].capacity = on->capacity * exp(-WIDEST);
    }
    if (shape[3] < shape[1] - 2 * WIDEST) {
        on[1].log_k = shape[3] = shape[1] - 2 * WIDEST;
        on[1].k = on->k * exp(-2 * WIDEST), on[1].log_slope = on->log_slope;
    }
}

/* The reversal towards which a slot heads, or a negative number, once it is at this suction. */
static int target_of(const Loops *loops, bool wetting, double suction, const Reversal **from) {
    int at = (int)loops->count - (wetting == (loops->wetting > 0) ? 2 : 1);
    for (; at >= 0; at -= 2) {
        double turn = loops->reversals[at].suction;
        if (wetting ? suction > turn : suction < turn) break;
        *from = &loops->reversals[at];
    }
    return at;
}

static inline bool wets(const Loops *loops, double suction) {
    return suction == loops->old.suction ? loops->wetting > 0 : suction < loops->old.suction;
}

/* The drying law at the suction where it has this ln S_e, which lies near those of `on`. */
static bool dry_to(const Flow *flow, const Slot *slot, const Reversal *here, Wetness *w) {
    double wanted = log(-here->value[0]), ratio = flow->branches[slot - flow->slots].ratio;
    double drying = log(-here->shape[0]), wetting = log(-here->shape[2]);
    double suction = here->suction * pow(ratio, clamp((wanted - drying) / (wetting - drying), 0, 1));
    for (int tries = 0; tries < 20 && isfinite(wanted); tries++) {
        double found = evaluate_with(flow, slot->soil, flow->parameters + slot->parameters, w->entry_head - suction, w);
        if (!(found < 0 && w->capacity > 0)) return false;
        double step = (log(-found) - wanted) * found * w->saturation / (w->capacity * suction);
        if (fabs(step) < 1e-7) {
            w->log_k -= w->log_slope * suction * step;
            return true;
        }
        suction *= exp(clamp(step, -1, 1));
    }
    return isfinite(wanted);
}

/* Fill w, the two main curves `on`, and the state `here`. Returns ln S_e.
 * Where loops close, `here` counts trapped air as water. */
static double scan(const Flow *flow, const Slot *slot, double head, Wetness *w, Wetness *on,
                   Reversal *here) {
    const Branches *branches = &flow->branches[slot - flow->slots];
    const Loops *loops = &flow->loops[slot - flow->slots];
    evaluate_branches(flow, slot->soil, flow->parameters + slot->parameters, branches->ratio, head,
                      w->entry_head, on, here->shape);
    here->suction = larger(-on->excess, 0);
    bool wetting = wets(loops, here->suction), closes = branches->closes;
    const Reversal *from = &loops->old, *start = loops->count ? loops->reversals : from;
    int at = closes ? target_of(loops, wetting, here->suction, &from) : -1;
    double lost[2] = {slot->trapped, slot->blocked}, logs[2], slope[2];
    Reversal wet_end = {0, {closes ? 0 : log1p(-lost[0]), closes ? 0 : log1p(-lost[1])}, {0}};
    const Reversal *to = at >= 0 ? &loops->reversals[at] : wetting ? &wet_end : &DRY_END;
    double main_slope[2] = {on[wetting].capacity, on[wetting].k * on[wetting].log_slope};
    for (int c = 0; c < 2; c++) {
        int m = 2 * wetting + c;
        double span = gap(to->shape[m], from->shape[m]), a = from->value[c], b = to->value[c];
        double done = span ? clamp(gap(here->shape[m], from->shape[m]) / span, 0, 1) : 0;
        double left = span ? clamp(gap(to->shape[m], here->shape[m]) / span, 0, 1) : 1;
        double value = left * exp(a) + done * exp(b);
        here->value[c] = value < 0.5 ? log(value) : log1p(left * expm1(a) + done * expm1(b));
        slope[c] = main_slope[c] * (span ? larger(gap(b, a) / span, 0) : 1);
    }
    Wetness same = *w;
    bool in_loop = closes && here->suction < start->suction;
    if (closes && !in_loop) {
        here->value[1] = on->log_k, slope[1] = on->k * on->log_slope;
    } else if (in_loop && here->suction > 0 && dry_to(flow, slot, here, &same)) {
        here->value[1] = same.log_k, slope[1] = slope[0] * same.k * same.log_slope / same.capacity;
    } else if (branches->k_jumps) {
        const Wetness *main = &on[loops->k_wetting > 0];
        here->value[1] = main->log_k, slope[1] = main->k * main->log_slope;
    }
    for (int c = 0; c < 2; c++) {
        logs[c] = here->value[c];
        if (!in_loop || !lost[c]) continue;
        double kept = 1 + lost[c] / expm1(start->value[c]);
        double value = exp(start->value[c]) + kept * gap(logs[c], start->value[c]);
        logs[c] = value < 0.5 ? log(larger(value, DBL_MIN)) : log1p(kept * expm1(logs[c]) - lost[c]);
        slope[c] *= kept;
    }
    w->excess = on->excess, w->saturation = exp(logs[0]), w->capacity = slope[0];
    w->k = exp(logs[1]), w->log_k = logs[1], w->log_slope = slope[1] / w->k;
    return logs[0];
}

/* What wetting will leave unfilled, by Land's (1968) rule from where the wetting began. */
static void trap_air(Slot *slot, const Branches *branches, const Loops *loops) {
    const Reversal *start = loops->count ? loops->reversals : &loops->old;
    double lost[2];
    for (int c = 0; c < 2; c++) {
        double empty = -expm1(start->value[c]), most = branches->most_lost[c];
        lost[c] = most ? empty / (1 + (1 / most - 1) * empty) : 0;
        /* No scanning curve is steeper than the main one on its way to saturation. */
        lost[c] = larger(lost[c], empty + expm1(start->shape[2 + c]));
    }
    slot->trapped = lost[0], slot->blocked = lost[1];
}

/* k_r changes its main curve once S_e has come back by this much. Without that it would flutter. */
static const double K_PLAY = 1e-3;

static bool k_turns(Loops *loops, double saturation) {
    double back = (saturation - loops->k_turn) * (loops->k_wetting > 0 ? -1 : 1);
    if (back < 0 || back > K_PLAY) loops->k_turn = saturation;
    if (back > K_PLAY) loops->k_wetting = !loops->k_wetting;
    return back > K_PLAY;
}

/* Make the state at this head the last one, and return whether k_r has jumped. */
static bool remember(Flow *flow, int s, double head) {
    Loops *loops = &flow->loops[s];
    Wetness w = flow->wetness[s], on[2];
    if (larger(-w.excess, 0) == loops->old.suction) return false;
    Reversal here;
    scan(flow, &flow->slots[s], head, &w, on, &here);
    bool wetting = wets(loops, here.suction), turned = wetting != (loops->wetting > 0);
    if (flow->branches[s].closes) {
        const Reversal *passed;
        int count = target_of(loops, wetting, here.suction, &passed) + 2;
        if (count > loops->count) {
            /* Where there is no more room, the smallest loop is forgotten. */
            if (count > MOST_REVERSALS) count -= 2;
            else loops->reversals[count - 1] = loops->old;
        }
        loops->count = count;
    } else if (turned) {
        loops->count = wetting, loops->reversals[0] = loops->old;
    }
    loops->wetting = wetting, loops->old = here;
    trap_air(&flow->slots[s], &flow->branches[s], loops);
    return flow->branches[s].k_jumps && k_turns(loops, w.saturation);
}

/* Go on from loops that were written from outside, perhaps for a soil a little different. */
void settle_loops(Flow *flow) {
    for (int s = 0; s < flow->first_slot[flow->nodes]; s++) {
        Slot *slot = &flow->slots[s];
        Loops *loops = &flow->loops[s];
        if (!slot->hysteretic) continue;
        for (int n = -1; n < loops->count; n++) {
            Reversal *each = n < 0 ? &loops->old : &loops->reversals[n];
            Wetness on[2];
            double entry = flow->wetness[s].entry_head;
            if (each->value[0] <= EMPTY)
                *each = DRY_END;
            else if (slot->varied)
                evaluate_branches(flow, slot->soil, flow->parameters + slot->parameters,
                                  flow->branches[s].ratio, entry - each->suction, entry, on, each->shape);
        }
        trap_air(slot, &flow->branches[s], loops);
    }
}
