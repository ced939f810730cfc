/* The Darcy flux in each cell, from the same edge fluxes that move the water:
 *
 *     q = -Σ (∇φ_i · K ∇φ_j) q_ij (x_j - x_i)    over the cell's edges
 *
 * This is -k_r K ∇H where k_r is uniform. Unlike a mean k_r times ∇H, it stays true at a front.
 */

/* The gradients of a simplex's basis functions. Missing axes are padded with the identity. */
static void basis_gradients(int dimension, const double *corner[4], double gradient[4][3]) {
    double side[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, determinant = 0;
    for (int i = 0; i < dimension; i++)
        for (int axis = 0; axis < dimension; axis++)
            side[i][axis] = corner[i + 1][axis] - corner[0][axis];
    for (int i = 0; i < 3; i++)
        for (int axis = 0; axis < 3; axis++) {
            const double *u = side[(i + 1) % 3], *v = side[(i + 2) % 3];
            gradient[i + 1][axis] =
                u[(axis + 1) % 3] * v[(axis + 2) % 3] - u[(axis + 2) % 3] * v[(axis + 1) % 3];
        }
    for (int axis = 0; axis < 3; axis++) determinant += side[0][axis] * gradient[1][axis];
    for (int axis = 0; axis < dimension; axis++) {
        gradient[0][axis] = 0;
        for (int i = 1; i <= dimension; i++) gradient[0][axis] -= gradient[i][axis] /= determinant;
    }
}

void darcy_flux(const Flow *flow, int32_t dimension, int32_t cell_count, const int32_t *cell_nodes,
                const int32_t *cell_slots, const double *points, const double *k_sat,
                double *flux) {
    int corners = dimension + 1, z = dimension - 1;
    for (size_t cell = 0; cell < (size_t)cell_count; cell++) {
        const double *corner[4];
        double gradient[4][3];
        for (int i = 0; i < corners; i++)
            corner[i] = points + (size_t)dimension * cell_nodes[cell * corners + i];
        basis_gradients(dimension, corner, gradient);
        for (int i = 0; i < corners; i++)
            for (int j = 0; j < corners; j++) {
                double drop = corner[i][z] - corner[j][z], gamma = 0;
                if (drop < 0 || (drop == 0 && i >= j)) continue;
                for (int axis = 0; axis < dimension; axis++)
                    gamma -= gradient[i][axis] * k_sat[cell * dimension + axis] * gradient[j][axis];
                if (gamma == 0) continue;
                Wetness spare[2];
                const Wetness *ends[2];
                edge_ends(flow, cell_slots[cell * corners + i], cell_slots[cell * corners + j],
                          ends, spare);
                drop +=
                    air_push(flow, cell_nodes[cell * corners + i], cell_nodes[cell * corners + j]);
                double q = gamma * edge_flux(flow->weighting, ends[0], ends[1], drop, gamma).q;
                for (int axis = 0; axis < dimension; axis++)
                    flux[cell * dimension + axis] += q * (corner[j][axis] - corner[i][axis]);
            }
    }
}
