/* The linear solve for a column whose nodes are in order: Thomas's algorithm, without pivoting.
 * PETSc's sparse LU does the same sums in five times as long. */

/* `upper` is room for a number at each node. Returns whether the solution is finite. */
int32_t solve_column(const Flow *flow, const double *right, double *upper, double *solution) {
    double last_upper = 0, last = 0, sum = 0;
    for (int node = 0; node < flow->owned; node++) {
        int own = flow->diagonal_entry[node];
        double below = own > flow->row_start[node] ? flow->matrix[own - 1] : 0;
        double above = own + 1 < flow->row_start[node + 1] ? flow->matrix[own + 1] : 0;
        double pivot = flow->matrix[own] - below * last_upper;
        upper[node] = last_upper = above / pivot;
        solution[node] = last = (right[node] - below * last) / pivot;
    }
    for (int node = flow->owned - 1; node >= 0; node--)
        sum += solution[node] = last = solution[node] - upper[node] * last;
    return isfinite(sum);
}
