/* Rows of links, each with the row's own entry among them. cffi reads this file too. */
typedef struct {
    int32_t rows;
    const int32_t *start, *column, *own;
    /* By entry: the water that leaves the row's node, and dispersion's conductance, per time. */
    const double *flow, *spread, *overlap;
    double *matrix, *correction;
} Graph;

void measure_links(const Graph *g, double *outflow, double *conductance);
void low_order(Graph *g, double length, const double *c, double *lost);
void high_order(Graph *g, double length, const double *c, const double *old, const double *weights,
                double *lost);
void find_corrections(Graph *g, double length, const double *low, const double *high, const double *old,
                      const double *weights, double *least, double *most);
int32_t find_shares(const Graph *g, const double *above, const double *below, const double *slack,
                    double push, double *shares);
void apply_shares(Graph *g, const double *shares);
void sum_corrections(const Graph *g, double *sums);
