/* Boundaries and sinks together: what they prescribe, and the flows that came of it. */

/* Add the terms' conditions up by node. Returns whether some bounded node has no bound of its
 * own, or more than one, so that the shares of 1 that are set here need settling. */
int32_t add_up_terms(Flow *flow, Terms *terms) {
    for (int i = 0; i < terms->first[terms->count]; i++) {
        int node = terms->nodes[i];
        flow->inflow[node] = flow->leakance[node] = 0;
        flow->pond_area[node] = flow->max_supply[node] = 0;
        flow->lower[node] = -INFINITY, flow->upper[node] = INFINITY;
    }
    bool unsettled = false;
    terms->total_inflow = 0;
    for (int term = 0; term < terms->count; term++)
        for (int i = terms->first[term]; i < terms->first[term + 1]; i++) {
            int node = terms->nodes[i];
            double inflow = terms->cut_back[term] ? 0 : terms->inflow[i];
            flow->inflow[node] += inflow, terms->total_inflow += inflow;
            flow->leakance[node] += terms->leakance[i];
            if (!terms->bounded[term]) continue;
            unsettled |= flow->upper[node] < INFINITY || terms->upper[i] == INFINITY;
            terms->lower_share[i] = terms->upper_share[i] = 1;
            flow->pond_area[node] += terms->pond_area[i];
            flow->lower[node] = larger(flow->lower[node], terms->lower[i]);
            flow->upper[node] = smaller(flow->upper[node], terms->upper[i]);
            /* To make good an earlier step, a multistep scheme's rate may be negative. */
            if (terms->lower[i] > -INFINITY) flow->max_supply[node] += larger(terms->max_supply[i], 0);
        }
    return unsettled;
}

/* Each term's part of what `add_exchanges` gave its nodes. */
void find_inflows(const Flow *flow, Terms *terms) {
    for (int i = 0; i < terms->first[terms->count]; i++)
        terms->flow[i] = terms->inflow[i] - terms->leakance[i] * flow->head[terms->nodes[i]];
    for (int d = 0; d < terms->drain_count; d++)
        terms->flow[terms->drain_places[d]] -=
            terms->drainage[d] * flow->wetness[terms->drain_slots[d]].k;
}

/* Add to each term's flow its share of what held its nodes at their bounds, and sum by term. */
void add_reactions(const Flow *flow, Terms *terms, TermSums *sums) {
    for (int term = 0; term < terms->count; term++) {
        TermSums sum = {0};
        for (int i = terms->first[term]; i < terms->first[term + 1]; i++) {
            if (terms->bounded[term]) {
                double reaction = flow->reaction[terms->nodes[i]];
                double entering = larger(reaction, 0) * terms->lower_share[i];
                double leaving = smaller(reaction, 0) * terms->upper_share[i];
                terms->flow[i] += entering + leaving;
                sum.deficit += entering, sum.excess -= leaving;
            }
            sum.net += terms->flow[i];
            sum.given += terms->inflow[i], sum.supply += terms->max_supply[i];
        }
        sums[term] = sum;
    }
}
