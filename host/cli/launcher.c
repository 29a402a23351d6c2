#include "cli/launcher.h"

#include "base/error.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int rank;
static int size = 1;
static const void *communicator;

int launcher_rank(void) { return rank; }
int launcher_size(void) { return size; }
const void *launcher_communicator(void) { return communicator; }

/* mpirun within a Slurm job passes on Slurm's variables too, so its own come first. */
qpm_status launcher_check(qpm_error *error)
{
    static const char *const names[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS", NULL};
    const char *const *name = names;
    const char *value = getenv(*name);
    while (!value && *++name) value = getenv(*name);
    const long started = value ? strtol(value, NULL, 10) : 1;
    if (started <= 1 || size > 1) return QPM_OK;
#ifdef QPM_HAVE_MPI
    const char *cause = "this build's MPI does not join them. Use the mpirun of the MPI that it was built with, or "
                        "srun with a matching choice of mpi=pmix or mpi=pmi2";
#else
    const char *cause = "this build has no MPI. Install one and METIS, and build it again";
#endif
    return qpm_refuse(error,
                      "%ld processes were started, and each would do the whole run, as %s. For separate runs, unset %s",
                      started, cause, *name);
}

#ifdef QPM_HAVE_MPI
#include <mpi.h>

static MPI_Comm everyone;

void launcher_begin(void)
{
    if (!getenv("OMPI_COMM_WORLD_SIZE") && !getenv("PMIX_RANK") && !getenv("PMI_RANK")) return;
    int provided = 0;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    everyone = MPI_COMM_WORLD;
    communicator = &everyone;
    MPI_Comm_rank(everyone, &rank);
    MPI_Comm_size(everyone, &size);
}

void launcher_end(void)
{
    if (communicator) MPI_Finalize();
}

qpm_status launcher_agree(qpm_status status, qpm_error *error)
{
    int first = status == QPM_OK ? size : rank;
    if (size > 1) MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, everyone);
    if (size == 1 || first == size) return status;
    MPI_Bcast(&status, sizeof status, MPI_BYTE, first, everyone);
    MPI_Bcast(error, sizeof *error, MPI_BYTE, first, everyone);
    return status;
}

qpm_status launcher_in_step(qpm_status status, const qpm_error *error)
{
    if (size == 1 || status == QPM_OK || status == QPM_ERR_SOLUTION) return status;
    fprintf(stderr, "qpmuscl: error: on rank %d: %s\n", rank, error->message);
    MPI_Abort(everyone, 1);
    return status;
}
#else
void launcher_begin(void) {}
void launcher_end(void) {}
qpm_status launcher_agree(qpm_status status, qpm_error *error) { return (void)error, status; }
qpm_status launcher_in_step(qpm_status status, const qpm_error *error) { return (void)error, status; }
#endif
