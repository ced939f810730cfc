/* The Darcy flux in each cell, from the same flows that move the water:
 *
 *     q = Σ F_ij (x_j - x_i) / |T|    over the cell's edges
 *
 * This is -k_r K ∇H where k_r is uniform. Unlike a mean k_r times ∇H, it stays true at a front.
 */

/* The part that the edges carry, with `k_sat` as `simplex_of` takes it. */
void darcy_flux(const Flow *flow, int32_t dimension, int32_t cell_count, const int32_t *cell_nodes,
                const int32_t *cell_slots, const double *points, const double *k_sat,
                int32_t whole, double *flux) {
    size_t corners = dimension + 1, values = whole ? dimension * dimension : dimension;
    for (size_t index = 0; index < (size_t)cell_count; index++) {
        const int32_t *nodes = cell_nodes + index * corners, *slots = cell_slots + index * corners;
        Simplex cell = simplex_of(dimension, nodes, points, k_sat + index * values, whole);
        for (int e = 0; e < cell.edges; e++) {
            if (cell.gamma[e] == 0) continue;
            double rise = cell.side[e][dimension - 1];
            int upper = PAIRS[e][rise > 0], lower = PAIRS[e][rise <= 0];
            double drop = flow->steepness * fabs(rise) + air_push(flow, nodes[upper], nodes[lower]);
            double q = flux_between(flow, slots[upper], slots[lower], drop, cell.gamma[e]).q;
            q *= (rise > 0 ? -1 : 1) * cell.gamma[e] / cell.size;
            for (int axis = 0; axis < dimension; axis++)
                flux[index * dimension + axis] += q * cell.side[e][axis];
        }
    }
}

/* The flow out of each corner of some obtuse cells, beyond that along their edges. */
void cell_outflows(const Flow *flow, int32_t count, const int32_t *chosen, double *outflows) {
    for (size_t index = 0; index < (size_t)count; index++) {
        Outflows o;
        const Cell *cell = &flow->cells[chosen[index]];
        Corners at = water_at(flow, cell, flow->corners);
        water_outflows(flow, cell, &at, flow->corners, &o);
        memcpy(outflows + index * flow->corners, o.outflow, flow->corners * sizeof(double));
    }
}

/* For any cells, the flows along their edges that add up to their corners' outflows. */
void share_outflows(int32_t count, int32_t corners, const double *outflows, double *flows) {
    for (size_t index = 0; index < (size_t)count; index++)
        share_among_edges(outflows + index * corners, corners, flows + index * edges_of(corners));
}
