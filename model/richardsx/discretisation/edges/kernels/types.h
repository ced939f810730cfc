/* What Python and the kernels share. cffi reads this file too, so it holds declarations only. */

/* A soil law generated from UFL. It stores ln S_e, its slope, ln k_r, its slope, S_e and k_r:
 * for one head, or for many with one quantity after the other. */
typedef struct {
    void (*one)(double head, const double *parameters, double *out);
    void (*batch)(int count, const double *heads, const double *parameters, double *out);
} Law;

/* A stretch of a table of Kirchhoff's potential Φ, which `soils/kirchhoff.py` explains. */
typedef struct {
    double end, middle, per_half_width, datum, terms[9];
} Panel;

/* `places` has the first panel that a suction can be in, by its leading bits less `first_key`. */
typedef struct {
    const Panel *panels;
    const int32_t *places;
    int64_t first_key, dropped_bits;
    double driest;
} Table;

/* k_r and dk_r/dh at a suction below the entry head. Φ is the sum of the last two. */
typedef struct {
    double suction, k, slope, potential, datum;
} Point;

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
    double trapped, blocked;    /* 1 - S_e and 1 - k_r once it is saturated, with hysteresis */
    int32_t hysteretic;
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

/* A state of a hysteretic slot. Each pair is ln S_e and ln k_r. */
typedef struct {
    double suction, value[2];
    double shape[4]; /* the pairs of the main drying and of the main wetting curve, untrapped */
} Reversal;

/* `most_lost` is 1 - S_e and 1 - k_r at the end of the main wetting curve. */
typedef struct {
    double ratio, most_lost[2];
    double closes, k_jumps; /* the scheme */
} Branches;

/* What a slot remembers: its last state, its way there, and the reversals of its open loops. */
typedef struct {
    double wetting, count;
    double k_wetting, k_turn; /* if k_r jumps: its main curve, and the furthest S_e along that */
    Reversal old, reversals[12];
} Loops;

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
    /* So many consecutive nodes are left out of an iteration together, if none has changed. */
    int32_t block;
    const int32_t *first_slot, *diagonal_entry, *row_start;
    /* By node: the first of the edges that it is the earlier end of, and of its `neighbours`. */
    const int32_t *first_edge, *first_neighbour, *neighbours;
    const Law *laws;
    const double *parameters, *volume;
    const Edge *edges;
    const Cell *cells;
    const int32_t *cell_nodes; /* theirs again, four each, to be scanned without the rest */
    Slot *slots;
    Wetness *wetness;
    /* For the fitted flux alone: a table by soil, and each slot's point on it. */
    const Table *tables;
    Point *points;
    /* By slot, if any soil is hysteretic. `on_branches` has the drying and the wetting law. */
    const Branches *branches;
    Loops *loops;
    Wetness *on_branches;
    int32_t remembers;

    Weighting weighting;
    Update update;
    int32_t any_varied;
    int32_t picard;
    int32_t monotone;      /* use Picard's slope where a flow grows with the head downstream */
    int32_t frozen;        /* use the edges' k_r of the last assembly that was not */
    int32_t same_step;     /* nothing but heads has changed since the bounds were last applied */
    double rate;           /* 1 / Δt */
    double saturated_within;
    double steepness;      /* the rise in elevation along a unit of z */
    double size;           /* of the domain: the scale of a head difference */
    double elastic_range;  /* how far below the entry head elastic storage goes on yielding */
    double oven_dry;       /* as a head, or the driest at the start if that is lower */
    double strict;         /* residual allowed anywhere, as a water content */
    double deferrable;        /* and where the next step can make it good */
    double precision;      /* residual allowed, as a share of the terms that form it */
    double negligible;     /* a residual so small that its node may stay as it is */

    /* By node. Boundaries and sinks prescribe these, where `exchanges` is set: */
    const uint8_t *exchanges;
    double *inflow, *lower, *upper, *max_supply, *pond_area, *leakance;
    double *floor, *ceiling; /* where the next update must stop, so as not to skip a kink */
    /* the time scheme these: */
    const double *old_head;
    double *carried;
    /* and the kernels fill these. */
    double *head, *evaluated_head, *gain, *residual, *diagonal, *conductance;
    double *reaction, *deferred, *proposal, *rounded, *matrix;
    double *last_move; /* the change of head in the last iteration */
    double *root_k; /* by slot: k_r^¼, if there are obtuse cells */
    /* Only if they are asked for: by edge, and then by edge of each obtuse cell. */
    double *edge_flow, *edge_k;
    const uint8_t *watched; /* by obtuse cell: whether its part of `edge_flow` is wanted */
    /* The sums over a node's edges, which stand until it or a neighbour moves. */
    double *edge_outflow, *edge_slope, *edge_conductance;
    uint8_t *moved, *stale, *reached;
    /* By block: whether the last assembly left it as it was, and its part of the norms. */
    uint8_t *standing;
    Norms *block_norms;
    int32_t *active, *by_saturation;

    /* The head that the soil laws see: `head` itself without air, and then the rest are null. */
    double *matric, *air_pressure;
    /* By slot: S_e and k_r are straight from saturation to this suction, air content and k_r. */
    const double *straight_suction, *straight_k;
    double straight_air;
} Flow;

/* The nodes of every boundary and sink, one term after the other, each with its `Condition`. */
typedef struct {
    int32_t count, drain_count;
    const int32_t *first, *nodes;
    uint8_t *bounded, *cut_back; /* by term: whether it has an upper bound, and an uptake */
    const double *inflow, *leakance, *lower, *upper, *max_supply, *pond_area;
    double *lower_share, *upper_share; /* of the flow that holds the node at each bound */
    double *flow;
    double total_inflow; /* of all that no uptake cuts back */
    /* Each slot that drains freely, its place among those nodes, and its outflow when saturated. */
    const int32_t *drain_slots, *drain_places;
    const double *drainage;
} Terms;

/* A term's flow, and then what `Exchange.itemise` takes. */
typedef struct {
    double net, given, supply, excess, deficit;
} TermSums;

/* By node: the inflow per unit time in this step and the two before it, the water that the last
 * iterate holds beyond what flowed in, and all that has flowed in. */
typedef struct {
    double *rate, *last, *before, *excess, *gained;
} History;

/* Sums of volumes of water, and of their squares over the nodes' volumes. */
typedef struct {
    double error_squares, moved, moved_squares, gained, gained_squares;
} Changes;

/* A triangle of the ground, or a segment that repeats its last corner. Heights are from the first. */
typedef struct {
    int32_t nodes[3];
    int32_t entries[9];        /* in the Jacobian, by row and column */
    double z[3];
    double by_x[3], by_y[3];   /* each corner's part in a gradient */
    double gamma[3], crest[3]; /* by edge: width / (n length), and the level at which flow begins */
} Reach;

/* A node's part of an outlet: the factors on d^(5/3) and d^(3/2), where d is above its hollow. */
typedef struct {
    int32_t node, outlet;
    double hollow, normal, critical;
} Spill;

typedef struct {
    int32_t reach_count, spill_count, node_count, has_last_slopes;
    double implicitness, least_slope;
    const Reach *reaches;
    const Spill *spills;
    const int32_t *nodes;
    double *run_on, *leaving;       /* by owned node: the net inflow from others, and all outflows */
    double *link_flow, *last_slope; /* by reach: along its edges, and ∇L at the last iterate */
    double *spilt;                  /* by spill */
} Ground;

typedef enum { CLOSED, BUBBLES, VENT } Venting;

typedef struct {
    double atmosphere;        /* as a head of water */
    double density, mobility; /* over the water's */
    const double *connectivity, *matrix_compressibility; /* by slot: l, and c_m per unit head */
    const int32_t *venting;   /* by node, as are the next two lines */
    double *old_content, *carried, *residual, *conductance, *inflow;
    int32_t *held;
    double *k, *k_slope;      /* by slot: k_ra, and its slope by c */
    double *water_by_air, *air_by_air, *air_by_matric; /* blocks laid out as Flow's matrix */
} Air;

void split_cells(int32_t dimension, int32_t count, const int32_t *cell_nodes, const double *points,
                 const int32_t *layers, double *tensors, Split *splits);
void refresh_soils(Flow *flow);
void assemble_soils(Flow *flow);
void measure_gains(Flow *flow);
void add_boundaries(Flow *flow);
void add_inflow(Flow *flow, int32_t count, const int32_t *nodes, const double *potential,
                const double *factor, const double *slope, double *inflow);
void follow_ramps(Flow *flow, int32_t count, const int32_t *nodes, int32_t ramps,
                  const double *ends, double *factor, double *slope);
void add_overland(Flow *flow, Ground *ground);
int32_t add_up_terms(Flow *flow, Terms *terms);
void find_inflows(const Flow *flow, Terms *terms);
void add_reactions(const Flow *flow, Terms *terms, TermSums *sums);
void apply_bounds(Flow *flow, Norms *norms);
void adopt_heads(Flow *flow, const double *iterate);
void propose_heads(Flow *flow, const double *step);
void predict_heads(Flow *flow, const double *rate, double span);
void store_water(Flow *flow, const double *gain);
void aim_step(Flow *flow, const double *iterate, double *step);
void accept_step(Flow *flow);
void settle_loops(Flow *flow);
void saturations_at(const Flow *flow, double head, double *saturations);
void sum_water(const Flow *flow, double *sums);
void interpolate(const Flow *flow, int32_t count, const int32_t *nodes, const int32_t *slots,
                 const double *head_weights, const double *saturation_weights, double *values);
void mark_moving(const Flow *flow, double negligible, const uint8_t *expected, uint8_t *moving,
                 double *counts);
void mark_neighbours(const Flow *flow, const uint8_t *marked, uint8_t *wider);
int32_t solve_column(const Flow *flow, const double *right, double *factors, double *solution);
void bound_heads(Flow *flow);
int32_t any_drier(const Flow *flow, double head);
int32_t overdraws(const Flow *flow, const History *history, double span);
void carry_water(Flow *flow, const History *history, double span);
void find_rates(const Flow *flow, History *history, double length, double span);
void sum_changes(const Flow *flow, const History *history, double length, double now, double then,
                 int32_t members, Changes *changes);
double keep_rates(const Flow *flow, History *history, double length, double span);
void assemble_air(Flow *flow, Air *air, Norms *norms);
void gather_blocks(const Flow *flow, const Air *air, int32_t count, const int32_t *entries,
                   double *blocks);
void measure_air(const Flow *flow, const Air *air, double *content);
void follow_heads(Flow *flow, Air *air);
void move_both_phases(Flow *flow, Air *air, const double *step);
void darcy_flux(const Flow *flow, int32_t dimension, int32_t cell_count, const int32_t *cell_nodes,
                const int32_t *cell_slots, const double *points, const double *k_sat,
                int32_t whole, double *flux);
void cell_outflows(const Flow *flow, int32_t count, const int32_t *chosen, double *outflows);
void share_outflows(int32_t count, int32_t corners, const double *outflows, double *flows);
