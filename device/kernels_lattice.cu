// The first passes on a lattice, unrolled and all in registers. A thread block has one tile at a time.
#define QPM_FIXED_SHAPES
#include "launch.h"
#include "qpmuscl/drivers/lattice_outflow.h"
#include "qpmuscl/drivers/predict.h"
#include "qpmuscl/drivers/reconstruct.h"

#include <type_traits>

namespace qpm::QPM_VARIANT
{
namespace
{

// Calls work(dimension, faces), with both as constants, for those shapes that a plan with `most_faces` may have.
template <int most_faces, typename Work> __device__ __forceinline__ void with_shape(int faces, Work work)
{
#define TRY_SHAPE(dim, count)                                                                                          \
    if constexpr ((count) <= most_faces && ((dim) == 3) == (most_faces == 6)) {                                        \
        if (faces == (count)) work(std::integral_constant<int, dim>(), std::integral_constant<int, count>());          \
    }
    QPM_LATTICE_SHAPES(TRY_SHAPE)
}

// Left to itself, ptxas would spill to get by with 128 registers.
template <int most_faces>
__global__ void __launch_bounds__(threads_per_block, most_faces >= 6 ? 2 : 3) outflow_kernel(Job job, qpm_pass pass)
{
    extern __shared__ double room[];
    auto *scratch = reinterpret_cast<qpm_scalar *>(room);
    for_each_tile(job, pass, [&](const qpm_stage &stage, int32_t tile) {
        qpm_sheet sheet = qpm_first_sheet(&job.arrays, tile, tile, true);
        const qpm_tile_vertices vertices = {scratch,
                                            qpm_bound_tile_vertices(&job.arrays, &stage, &sheet, scratch, team())};
        __syncthreads();
        QPM_EACH_SHEET (sheet) {
            with_shape<most_faces>(qpm_class_of(&job.arrays, &sheet)->faces, [&](auto dim, auto faces) {
                qpm_find_sheet_outflow(&job.arrays, dim.value, faces.value, &stage, &sheet, vertices, team());
            });
            if (most_faces == 6) break; // a box is its own motif, and this kernel has no register to spare
        }
        __syncthreads();
    });
}

__device__ int opaque(int value)
{
    asm("" : "+r"(value));
    return value;
}

template <int dim, int faces, qpm_cell_solver solver>
__global__ void __launch_bounds__(threads_per_block, faces >= 5 ? 2 : 3) reconstruct_kernel(Job job, qpm_pass pass)
{
    for_each_tile(job, pass, [&](const qpm_stage &stage, int32_t tile) {
        qpm_variant variant = qpm_variant_of(&job.arrays, dim, faces, true);
        variant.solver = solver;
        if (solver == QPM_IN_BOX) variant.bounds = QPM_BOUNDS_RANGE;
        qpm_sheet sheet = qpm_first_sheet(&job.arrays, tile, tile, true);
        QPM_EACH_SHEET (sheet) {
            const qpm_cell_class *kind = qpm_class_of(&job.arrays, &sheet);
            if (kind->faces != faces || (job.gradients ? QPM_BY_SLABS : kind->solver) != solver) continue;
            QPM_EACH_SITE (site, &job.arrays, &sheet, team()) {
                if (!site.lanes) continue;
                qpm_reconstruct_sites(&job.arrays, variant, &site, stage.input, job.gradients);
                if (!stage.rule.predicts) continue;
                // Unrolled over its faces, a gas's half step would leave its states in local memory.
                if (variant.fields == 1) qpm_predict(&job.arrays, dim, 1, faces, &stage, &site);
                else qpm_predict(&job.arrays, dim, dim + 2, opaque(faces), &stage, &site);
            }
        }
    });
}

template <int dim, int faces> void reconstruct_shape(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    constexpr qpm_cell_solver cheap = faces == dim + 1 ? QPM_ON_SIMPLEX : faces == 2 * dim ? QPM_IN_BOX : QPM_BY_SLABS;
    const auto has = [&](qpm_cell_solver solver) {
        return job.arrays.lattices.shapes >> qpm_shape_bit(faces, solver) & 1U;
    };
    const bool takes_cheap = cheap != QPM_BY_SLABS && has(cheap);
    if (takes_cheap && !job.gradients)
        launch(reconstruct_kernel<dim, faces, cheap>, threads_for_tiles(job, pass), stream, job, pass);
    if (has(QPM_BY_SLABS) || (takes_cheap && job.gradients))
        launch(reconstruct_kernel<dim, faces, QPM_BY_SLABS>, threads_for_tiles(job, pass), stream, job, pass);
}

} // namespace

void find_lattice_outflow(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
    const int most = job.arrays.lattices.most_faces;
    auto *kernel = most == 3   ? outflow_kernel<3>
                   : most == 4 ? outflow_kernel<4>
                   : most == 6 ? outflow_kernel<6>
                               : outflow_kernel<QPM_MAX_FIXED_FACES>;
    launch_sharing(kernel, threads_for_tiles(job, pass), job.arrays.lattices.scratch_bytes, stream, job, pass);
}

void reconstruct_lattice(const Job &job, const qpm_pass &pass, cudaStream_t stream)
{
#define CALL_SHAPE(dim, faces) reconstruct_shape<dim, faces>(job, pass, stream);
    QPM_LATTICE_SHAPES(CALL_SHAPE)
}

} // namespace qpm::QPM_VARIANT
