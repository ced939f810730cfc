/* The linear solve for a column whose nodes are in order: Thomas's algorithm, without pivoting.
 * PETSc's sparse LU does the same sums in five times as long. Each division waits for the last, so
 * eliminating from both ends at once halves the time. */

/* What elimination has made of a row: x + factor · (its inner neighbour's x) = value. */
typedef struct {
    double factor, value;
} Eliminated;

/* A row's entry for the node before it, or for the one after it. */
static inline double beside(const Flow *flow, int node, int side) {
    int entry = flow->diagonal_entry[node] + side;
    return entry >= flow->row_start[node] && entry < flow->row_start[node + 1] ? flow->matrix[entry] : 0;
}

static inline Eliminated eliminate(const Flow *flow, const double *right, int node, int inward,
                                   Eliminated outer) {
    double outward = beside(flow, node, -inward);
    double inverse = 1 / (flow->matrix[flow->diagonal_entry[node]] - outward * outer.factor);
    return (Eliminated){beside(flow, node, inward) * inverse, (right[node] - outward * outer.value) * inverse};
}

/* `factors` is room for a number at each node. Returns whether the solution is finite. */
int32_t solve_column(const Flow *flow, const double *right, double *factors, double *solution) {
    Eliminated below = {0}, above = {0};
    int low = 0, high = flow->owned - 1;
    for (; low < high; low++, high--) {
        below = eliminate(flow, right, low, 1, below), above = eliminate(flow, right, high, -1, above);
        factors[low] = below.factor, solution[low] = below.value;
        factors[high] = above.factor, solution[high] = above.value;
    }
    if (low == high) {
        below = eliminate(flow, right, low, 1, below);
        factors[low++] = below.factor;
    }
    /* Now `low` is the first row from above, and the one before it the last from below. */
    double down = (below.value - below.factor * above.value) / (1 - below.factor * above.factor);
    double up = down, sum = solution[low - 1] = down;
    for (high = low, low -= 2; high < flow->owned; low--, high++) {
        sum += solution[high] = up = solution[high] - factors[high] * up;
        if (low >= 0) sum += solution[low] = down = solution[low] - factors[low] * down;
    }
    return isfinite(sum);
}
