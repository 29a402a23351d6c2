// Two ways to get gradients on your own stream: the per-cell solver in a kernel of yours, and the library's whole-mesh
// reconstruction on your device arrays. On a Cartesian mesh they must agree.
#include <qpmuscl.h>
#include <qpmuscl/cell.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <vector>

constexpr int side = 32;
constexpr int cells = side * side;

__global__ void reconstruct(const double *u, double *gradients)
{
    const int cell = static_cast<int>(blockIdx.x * side + threadIdx.x);
    const int steps[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};
    double d[4][2];
    double m[4];
    for (int k = 0; k < 4; k++) {
        const int i = cell % side + steps[k][0];
        const int j = cell / side + steps[k][1];
        const bool inside = i >= 0 && i < side && j >= 0 && j < side;
        for (int axis = 0; axis < 2; axis++) d[k][axis] = steps[k][axis] * (inside ? 1.0 : 0.5) / side;
        m[k] = inside ? u[j * side + i] - u[cell] : 0;
    }
    const qpm_scheme scheme = {QPM_METHOD_QP, QPM_BOUNDS_CENTROID, QPM_WEIGHTS_UNIT, 0};
    gradients[3 * cell + 2] = 0;
    qpm_cell_gradient(scheme, 2, 4, d[0], nullptr, m, gradients + 3 * cell);
}

static qpm_error error;

static void require(bool succeeded, const char *message)
{
    if (succeeded) return;
    std::fprintf(stderr, "%s\n", message);
    std::exit(1);
}

static void require(qpm_status status) { require(status == QPM_OK, error.message); }
static void require(cudaError_t result) { require(result == cudaSuccess, cudaGetErrorString(result)); }

int main()
{
    qpm_mesh *mesh = nullptr;
    qpm_reconstruction *reconstruction = nullptr;
    qpm_options options = QPM_OPTIONS_INIT;
    options.backend = "cuda";
    const char *const scheme[] = {"bounds=centroid", nullptr};
    require(qpm_mesh_open("cartesian:32x32", &mesh, &error));
    require(qpm_reconstruction_create(mesh, scheme, &options, &reconstruction, &error));

    std::vector<double> host(7 * cells); // the values, and two sets of gradients
    for (int cell = 0; cell < cells; cell++) host[cell] = std::sin(0.3 * (cell % side)) + std::cos(0.2 * (cell / side));
    double *u = nullptr;
    cudaStream_t stream = nullptr;
    require(cudaStreamCreate(&stream));
    require(cudaMalloc(&u, host.size() * sizeof(double)));
    require(cudaMemcpyAsync(u, host.data(), cells * sizeof(double), cudaMemcpyHostToDevice, stream));

    reconstruct<<<side, side, 0, stream>>>(u, u + cells);
    require(cudaGetLastError());
    require(qpm_reconstruction_apply_device(reconstruction, u, nullptr, u + 4 * cells, stream, &error));

    require(cudaMemcpyAsync(host.data(), u, host.size() * sizeof(double), cudaMemcpyDeviceToHost, stream));
    require(cudaStreamSynchronize(stream));
    double size = 0;
    double difference = 0;
    for (int k = cells; k < 4 * cells; k++) {
        size += std::fabs(host[k]);
        difference += std::fabs(host[k] - host[k + 3 * cells]);
    }
    std::printf("the two differ by %.1e, relative to the gradients' size\n", difference / size);

    require(cudaFree(u));
    require(cudaStreamDestroy(stream));
    qpm_reconstruction_destroy(reconstruction);
    qpm_mesh_destroy(mesh);
    return difference < 1e-12 * size ? 0 : 1;
}
