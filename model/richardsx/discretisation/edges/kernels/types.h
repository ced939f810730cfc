/* What Python and the kernels share. cffi reads this file too, so it holds declarations only. */

/* A soil law generated from UFL. It stores ln S_e, its slope, ln k_r, its slope, S_e and k_r:
 * for one head, or for many with one quantity after the other. */
typedef struct {
    void (*one)(double head, const double *parameters, double *out);
    void (*batch)(int count, const double *heads, const double *parameters, double *out);
} Law;

/* ALL_UPSTREAM is upstream, and takes every obtuse cell for a front: a first guess for the others. */
typedef enum { FITTED, UPSTREAM, CENTRAL, ALL_UPSTREAM } Weighting;
typedef enum { BLENDED, SWITCH, HEAD } Update;
/* The active set. A node below `lower` is SUPPLY_LIMITED: the boundary gives it all that it can. */
typedef enum { FREE, AT_UPPER, AT_LOWER, SUPPLY_LIMITED } Constraint;

/* One soil's part of one node: a sub-control volume. */
typedef struct {
    double residual_water; /* V θ_r */
    double pores;          /* V (θ_s - θ_r) */
    double elasticity;     /* S_s / (θ_s - θ_r) */
    double drain;          /* free drainage when saturated */
    double old_saturation;
    double elastic_water;       /* water in elastic storage since time 0 */
    int32_t soil;
    int32_t parameters;    /* where its parameters start */
    int32_t varied;        /* how many it has if they are its own, and 0 if the soil is uniform */
} Slot;

/* A slot's law at its node's head. */
typedef struct {
    double excess;     /* head above the entry head: the negative of the suction */
    double entry_head;
    double saturation; /* S_e */
    double capacity;   /* dS_e/dh */
    double k;          /* k_r */
    double log_k;
    double log_slope;  /* d ln k_r / dh */
    double outflow;    /* d(net outflow) / d ln k_r, where that is positive */
} Wetness;

/* One soil's link between two nodes. */
typedef struct {
    double gamma;
    double drop;       /* how far the lower node is below the upper one */
    int32_t upper, lower;
    int32_t upper_slot, lower_slot;
    int32_t upper_entry, lower_entry; /* off-diagonal entries in each node's row */
} Edge;

/* What is left of a cell's conduction once its edges have theirs. All 0 if it is not obtuse. */
typedef struct {
    double gamma[6];    /* by edge, of either sign */
    double monotone[6]; /* the nearest to that which has none below 0 */
    double obtuseness;  /* its negative γ, as a share of its conduction along their edges */
} Split;

/* An obtuse cell, with its corners from the highest to the lowest. */
typedef struct {
    int32_t nodes[4], slots[4];
    int32_t entries[16]; /* in the Jacobian, by row and column */
    double z[4];
    double weight[4];    /* of each corner in the mean k_r */
    double gamma[6], monotone[6];
    double least_change;       /* the change in H below which Ψ is hardly bent */
    double front_sensitivity;     /* 1 or more: how much sooner than usual it counts as a front */
} Cell;

/* How far an iterate is from balancing, on this rank. All but the first two are sums of rates. */
typedef struct {
    double worst;      /* the largest residual over what is allowed; infinite if one is NaN */
    double worst_node;
    double imbalance;  /* of all residuals */
    double lost;    /* of the part that the next step cannot make good */
    double gross;      /* flow through boundaries and sinks, whatever its sign */
    double round_off;      /* round-off in the imbalance */
    double row_sum;     /* outflow and storage per unit of a uniform rise in head */
    double conductance;
    double squares;    /* of the residuals, squared */
    double saturated;  /* how many nodes are */
    double air_imbalance, air_gross, air_round_off;
} Norms;

typedef struct {
    int32_t owned, nodes, edge_count, cell_count, corners;
    const int32_t *first_slot, *diagonal_entry, *row_start;
    const Law *laws;
    const double *parameters, *volume;
    const Edge *edges;
    const Cell *cells;
    const int32_t *cell_nodes; /* theirs again, four each, to be scanned without the rest */
    Slot *slots;
    Wetness *wetness;

    Weighting weighting;
    Update update;
    int32_t any_varied;
    int32_t picard;
    int32_t monotone;      /* use Picard's slope where a flow grows with the head downstream */
    int32_t release_bounds; /* move a node off its bound by its own residual, if that frees it */
    int32_t frozen;        /* use the edges' k_r of the last assembly that was not */
    double rate;           /* 1 / Δt */
    double saturated_within;
    double size;           /* of the domain: the scale of a head difference */
    double elastic_range;  /* how far below the entry head elastic storage goes on yielding */
    double driest;         /* no head goes below this */
    double strict;         /* residual allowed anywhere, as a water content */
    double deferrable;        /* and where the next step can make it good */
    double precision;      /* residual allowed, as a share of the terms that form it */
    double negligible;     /* a residual so small that its node may stay as it is */

    /* By node. Boundaries and sinks prescribe these, where `exchanges` is set: */
    const uint8_t *exchanges;
    const double *inflow, *lower, *upper, *max_supply, *pond_area, *leakance;
    double *floor, *ceiling; /* where the next update must stop, so as not to skip a kink */
    /* the time scheme these: */
    const double *old_head;
    double *carried;
    /* and the kernels fill these. */
    double *head, *evaluated_head, *gain, *residual, *diagonal, *conductance;
    double *reaction, *deferred, *proposal, *rounded, *matrix;
    double *root_k; /* by slot: k_r^¼, if there are obtuse cells */
    /* Only if they are asked for: by edge, and then by edge of each obtuse cell. */
    double *edge_flow, *edge_k;
    const uint8_t *watched; /* by obtuse cell: whether its part of `edge_flow` is wanted */
    /* The sums over a node's edges, which stand until it or a neighbour moves. */
    double *edge_outflow, *edge_slope, *edge_conductance;
    uint8_t *moved, *stale;
    int32_t *active, *by_saturation;

    /* The head that the soil laws see: `head` itself without air, and then the rest are null. */
    double *matric, *air_pressure;
    /* By slot: S_e and k_r are straight from saturation to this suction, air content and k_r. */
    const double *straight_suction, *straight_k;
    double straight_air;
} Flow;

/* By node: the inflow per unit time in this step and the two before it, the water that the last
 * iterate holds beyond what flowed in, and all that has flowed in. */
typedef struct {
    double *rate, *last, *before, *excess, *gained;
} History;

/* Sums of volumes of water, and of their squares over the nodes' volumes. */
typedef struct {
    double error_squares, moved, moved_squares, gained, gained_squares;
} Changes;

typedef enum { CLOSED, BUBBLES, VENT } Venting;

typedef struct {
    double atmosphere;        /* as a head of water */
    double density, mobility; /* over the water's */
    const double *connectivity, *matrix_compressibility; /* by slot: l, and c_m per unit head */
    const int32_t *venting;   /* by node, as are the next two lines */
    double *old_content, *residual, *conductance, *inflow;
    int32_t *held;
    double *water_by_air, *air_by_air, *air_by_matric; /* blocks laid out as Flow's matrix */
} Air;

void split_cells(int32_t dimension, int32_t count, const int32_t *cell_nodes, const double *points,
                 const int32_t *layers, double *tensors, Split *splits);
void refresh_soils(Flow *flow);
void assemble_soils(Flow *flow);
void add_boundaries(Flow *flow);
void add_inflow(Flow *flow, int32_t count, const int32_t *nodes, const double *potential,
                const double *factor, const double *slope, double *inflow);
void follow_ramps(Flow *flow, int32_t count, const int32_t *nodes, int32_t ramps,
                  const double *ends, double *factor, double *slope);
void apply_bounds(Flow *flow, Norms *norms);
void adopt_heads(Flow *flow, const double *iterate);
void propose_heads(Flow *flow, const double *step);
void predict_heads(Flow *flow, const double *rate, double span);
void store_water(Flow *flow, const double *gain);
void aim_step(Flow *flow, const double *iterate, double *step);
void accept_step(Flow *flow);
int32_t overdraws(const Flow *flow, const History *history, double span);
void carry_water(Flow *flow, const History *history, double span);
void find_rates(const Flow *flow, History *history, double length, double span);
void sum_changes(const Flow *flow, const History *history, double length, double now, double then,
                 Changes *changes);
double keep_rates(const Flow *flow, History *history, double length, double span);
void assemble_air(Flow *flow, Air *air, Norms *norms);
void measure_air(const Flow *flow, const Air *air, double *content);
void follow_heads(Flow *flow, Air *air);
void move_both_phases(Flow *flow, Air *air, const double *step);
void darcy_flux(const Flow *flow, int32_t dimension, int32_t cell_count, const int32_t *cell_nodes,
                const int32_t *cell_slots, const double *points, const double *k_sat,
                int32_t whole, double *flux);
void cell_outflows(const Flow *flow, double *outflows);
void share_outflows(int32_t count, int32_t corners, const double *outflows, double *flows);
