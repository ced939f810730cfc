/* Sharing a cell's conduction between its edges and the cell as a whole.
 *
 * The conductances γ_e of a simplex T with edge vectors t_e add up to its tensor:
 *
 *     Σ γ_e t_e t_eᵀ = |T| K
 *
 * In an obtuse cell some γ_e are negative, and cancel the excess of others. That works only if both
 * carry the same k_r. So the edges keep no more than fits, γ̃_e ≥ 0 with Σ γ̃_e t_e t_eᵀ ≤ |T| K,
 * and the remainder γ - γ̃ takes one k_r for the cell. Neither part can then outgrow the true flow.
 */

/* A cell whose negative γ are below this share of its conduction is right-angled but for noise. */
static const double RIGHT_ANGLED = 1e-6;
/* An edge is upright if the square of its tilt is below this, which allows for map coordinates. */
static const double UPRIGHT = 1e-10;
/* The share of the room left that an edge does not take, which keeps that room invertible. */
static const double ROOM_SPARED = 1e-7;
/* A smaller share of what an edge could carry is not worth an edge. */
static const double NEGLIGIBLE_SHARE = 1e-4;
/* Edges within this share are equally steep, or round-off in K would choose between them. */
static const double AS_STEEP = 1 - 1e-5;
/* The monotone fit starts this much lower on an edge that crosses layers, and so prefers others. */
static const double ACROSS_LAYERS = 1e-3;
/* Enough to fit within a few percent, too few to undo that preference among like edges. */
enum { FIT_ITERATIONS = 10 };

/* Missing axes are padded: with zeros in vectors, and with the identity in tensors. */
typedef struct {
    double at[3][3];
} Tensor;

typedef struct {
    int dimension, edges;
    double size;
    double side[6][3]; /* t_e */
    double gamma[6];
    Tensor conduction; /* |T| K */
} Simplex;

static inline double dot(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline void multiply(const Tensor *m, const double *vector, double *product) {
    for (int i = 0; i < 3; i++) product[i] = dot(m->at[i], vector);
}

static inline Tensor inverted(const Tensor *tensor, double *determinant) {
    const double(*m)[3] = tensor->at;
    Tensor inverse;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) {
            int i1 = (i + 1) % 3, i2 = (i + 2) % 3, j1 = (j + 1) % 3, j2 = (j + 2) % 3;
            inverse.at[j][i] = m[i1][j1] * m[i2][j2] - m[i1][j2] * m[i2][j1];
        }
    *determinant = 0;
    for (int j = 0; j < 3; j++) *determinant += m[0][j] * inverse.at[j][0];
    double scale = 1 / *determinant;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) inverse.at[i][j] *= scale;
    return inverse;
}

/* γ_e = -|T| ∇φ_i · K ∇φ_j. `k_sat` holds a whole tensor, or else its diagonal. */
static Simplex simplex_of(int dimension, const int32_t *nodes, const double *points,
                          const double *k_sat, bool whole) {
    Simplex cell = {dimension, edges_of(dimension + 1), .conduction = {{{1}, {0, 1}, {0, 0, 1}}}};
    Tensor frame = cell.conduction;
    for (int e = 0; e < cell.edges; e++)
        for (int axis = 0; axis < dimension; axis++) {
            int i = PAIRS[e][0], j = PAIRS[e][1];
            cell.side[e][axis] = points[(size_t)dimension * nodes[j] + axis] -
                                 points[(size_t)dimension * nodes[i] + axis];
            if (i == 0) frame.at[axis][j - 1] = cell.side[e][axis];
        }
    Tensor inverse = inverted(&frame, &cell.size);
    cell.size = fabs(cell.size) / (dimension == 3 ? 6 : dimension);
    double gradient[4][3] = {0}, conducted[3];
    for (int i = 0; i < dimension; i++)
        for (int j = 0; j < dimension; j++) {
            gradient[0][j] -= gradient[i + 1][j] = inverse.at[i][j];
            cell.conduction.at[i][j] =
                cell.size * (whole ? k_sat[dimension * i + j] : (i == j) * k_sat[i]);
        }
    for (int e = 0; e < cell.edges; e++) {
        multiply(&cell.conduction, gradient[PAIRS[e][1]], conducted);
        cell.gamma[e] = -dot(gradient[PAIRS[e][0]], conducted);
    }
    return cell;
}

/* The edge of a layered mesh's cell that is part of a column, or -1. */
static int upright_edge(const Simplex *cell, const bool *across) {
    for (int e = 0; e < cell->edges; e++) {
        const double *side = cell->side[e], drop = side[cell->dimension - 1];
        if (across[e] && dot(side, side) <= (1 + UPRIGHT) * drop * drop) return e;
    }
    return -1;
}

/* From 0 to 1, how unfit an edge is that crosses a layer while it falls by more than the layer's
 * thickness. Its flux would take k_r from uphill, and so from a wetter or a drier level. */
static double slant(const Simplex *cell, int e, int upright, const bool *across) {
    if (upright < 0 || !across[e]) return 0;
    int z = cell->dimension - 1;
    return clamp(fabs(cell->side[e][z] / cell->side[upright][z]) - 1, 0, 1);
}

/* Give the edges what fits, steepest first: the fitted flux on them is best at gravity's work.
 * `room` is the inverse of the tensor still to be shared, updated by Sherman and Morrison's rule. */
static void fill_edges(const Simplex *cell, Tensor room, const double *most, const double *wanted,
                       int upright, double *kept) {
    int order[6];
    double steepness[6], along[3];
    for (int e = 0; e < cell->edges; e++) {
        double drop = cell->side[e][cell->dimension - 1];
        steepness[e] = e == upright ? INFINITY : drop * drop * most[e];
        int at = e;
        for (; at > 0 && steepness[order[at - 1]] < AS_STEEP * steepness[e]; at--) order[at] = order[at - 1];
        order[at] = e;
    }
    for (int turn = 0; turn < cell->edges; turn++) {
        int e = order[turn];
        multiply(&room, cell->side[e], along);
        double resistance = dot(cell->side[e], along);
        kept[e] = smaller(wanted[e], (1 - ROOM_SPARED) / resistance);
        if (kept[e] < NEGLIGIBLE_SHARE * most[e]) kept[e] = 0;
        double weight = kept[e] / (1 - kept[e] * resistance);
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++) room.at[i][j] += weight * along[i] * along[j];
    }
}

/* Conductances ≥ 0 that come closest to the remainder, by least squares in the metric of K⁻¹
 * (Lee and Seung's multiplicative updates). They carry the remainder's flow at dry fronts. */
static void fit_monotone(const Simplex *cell, const Tensor *metric, const double *most,
                         const double *kept, const bool *across, double *monotone) {
    double overlap[6][6], wanted[6], share[6], along[3];
    for (int e = 0; e < cell->edges; e++) {
        multiply(metric, cell->side[e], along);
        double left = 1, all = 0;
        for (int f = 0; f < cell->edges; f++) {
            double product = dot(along, cell->side[f]);
            all += overlap[e][f] = product * product * most[e] * most[f];
            left -= product * product * most[e] * kept[f];
        }
        wanted[e] = larger(left, 0);
        share[e] = wanted[e] / all * (across[e] ? ACROSS_LAYERS : 1);
    }
    for (int iteration = 0; iteration < FIT_ITERATIONS; iteration++) {
        double given[6];
        for (int e = 0; e < cell->edges; e++) {
            given[e] = DBL_MIN;
            for (int f = 0; f < cell->edges; f++) given[e] += overlap[e][f] * share[f];
        }
        for (int e = 0; e < cell->edges; e++) share[e] = share[e] * wanted[e] / given[e];
    }
    for (int e = 0; e < cell->edges; e++)
        monotone[e] = share[e] > NEGLIGIBLE_SHARE ? share[e] * most[e] : 0;
}

/* Replace each cell's tensor by the one that its edges keep, and fill in its `Split`. */
void split_cells(int32_t dimension, int32_t count, const int32_t *cell_nodes, const double *points,
                 const int32_t *layers, double *tensors, Split *splits) {
    for (size_t index = 0; index < (size_t)count; index++) {
        const int32_t *nodes = cell_nodes + index * (dimension + 1);
        double *tensor = tensors + index * dimension * dimension, determinant;
        Simplex cell = simplex_of(dimension, nodes, points, tensor, true);
        Tensor metric = inverted(&cell.conduction, &determinant);
        /* `most` is the γ at which an edge alone would carry all the flow along itself. */
        double most[6], wanted[6], kept[6], along[3], obtuseness = 0;
        bool across[6];
        for (int e = 0; e < cell.edges; e++)
            across[e] = layers[nodes[PAIRS[e][0]]] != layers[nodes[PAIRS[e][1]]];
        int upright = upright_edge(&cell, across);
        for (int e = 0; e < cell.edges; e++) {
            multiply(&metric, cell.side[e], along);
            most[e] = 1 / dot(cell.side[e], along);
            double unfit = slant(&cell, e, upright, across) * cell.gamma[e];
            obtuseness += larger(-cell.gamma[e], unfit) / most[e];
        }
        if (obtuseness < RIGHT_ANGLED) continue;

        Split *split = &splits[index];
        split->obtuseness = obtuseness;
        /* As the cell becomes right-angled, each edge comes to keep just its own γ. */
        for (int e = 0; e < cell.edges; e++)
            wanted[e] = (1 - slant(&cell, e, upright, across)) *
                        (larger(cell.gamma[e], 0) + obtuseness * most[e]);
        fill_edges(&cell, metric, most, wanted, upright, kept);
        fit_monotone(&cell, &metric, most, kept, across, split->monotone);
        memset(tensor, 0, dimension * dimension * sizeof(double));
        for (int e = 0; e < cell.edges; e++) {
            split->gamma[e] = cell.gamma[e] - kept[e];
            for (int i = 0; i < dimension; i++)
                for (int j = 0; j < dimension; j++)
                    tensor[dimension * i + j] +=
                        kept[e] / cell.size * cell.side[e][i] * cell.side[e][j];
        }
    }
}
