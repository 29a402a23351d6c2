#include "schemes/schemes.h"

const qpm_scheme_table *qpm_scheme_for(const qpm_problem *problem)
{
    if (problem->fronts.sharpness) return &qpm_vertex_scheme;
    return problem->transports ? &qpm_transport_scheme : &qpm_general_scheme;
}
