/* From options to a back end, and the CUDA module that is loaded on demand. */
#include "solver/config.h"

#include "reference/reference.h"
#include "solver/tuned.h"
#include "steady/backend.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#ifdef _OPENMP
#include <omp.h>
#endif

/* GCC's OpenMP would wait for ever, in a forked child, for the threads of its parent. So they end before a fork; the
 * next parallel region starts new ones. */
#if defined(_OPENMP) && !defined(__clang__) && __GNUC__ >= 9
#include <pthread.h>
static void end_threads(void) { (void)omp_pause_resource_all(omp_pause_soft); }
__attribute__((constructor)) static void prepare_for_forks(void) { (void)pthread_atfork(end_threads, NULL, NULL); }
#endif

const char *qpm_version(void) { return QPM_VERSION; }

/* The module lies beside this code in a build folder, and in the library folder's qpmuscl/ once installed. */
static bool find_module(char path[PATH_MAX])
{
    static const char *const places[] = {"", "qpmuscl/", QPM_BIN_TO_LIB "/qpmuscl/"};
    Dl_info info;
    char owners[2][PATH_MAX] = {"", ""};
    if (!dladdr(places, &info) || !strchr(info.dli_fname, '/') || !realpath(info.dli_fname, owners[0]))
        owners[0][0] = '\0';
    if (!realpath("/proc/self/exe", owners[1])) owners[1][0] = '\0';
    for (int k = 0; k < 2; k++) {
        const char *slash = strrchr(owners[k], '/');
        for (size_t place = 0; slash && place < sizeof places / sizeof *places; place++) {
            qpm_format(path, PATH_MAX, "%.*s/%slibqpmuscl-cuda.so", (int)(slash - owners[k]), owners[k], places[place]);
            if (access(path, F_OK) == 0) return true;
        }
    }
    return false;
}

qpm_status qpm_find_gpus(const qpm_engine **engine, int *count, qpm_error *error)
{
    *count = 0;
    char path[PATH_MAX];
    if (!find_module(path))
        return qpm_fail(error, QPM_ERR_DEVICE, "this build has no CUDA module, as " QPM_WHY_NO_CUDA);
    void *module = dlopen(path, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    void *symbol = module ? dlsym(module, QPM_CUDA_ENTRY) : NULL;
    if (!symbol)
        return qpm_fail(
            error, QPM_ERR_DEVICE,
            "the CUDA libraries cannot be loaded (%s); install them, or add their folder to LD_LIBRARY_PATH",
            dlerror());
    const qpm_engine *(*entry)(void) = NULL;
    memcpy(&entry, &symbol, sizeof entry);
    *engine = entry();
    dlclose(module);
    if (strcmp((*engine)->version, QPM_VERSION) != 0)
        return qpm_fail(error, QPM_ERR_DEVICE, "%s is of version %s, not " QPM_VERSION, path, (*engine)->version);
    return (*engine)->count(count, error);
}

static qpm_status take_gpu(qpm_config *config, int count, qpm_error *error)
{
    if (config->device >= count)
        return qpm_fail(error, QPM_ERR_DEVICE, "there is no GPU %d: they are numbered from 0 to %d", config->device,
                        count - 1);
    qpm_gpu info;
    QPM_TRY(config->engine->describe(config->device, &info, error));
    if (*info.obstacle)
        return qpm_fail(error, QPM_ERR_DEVICE, "GPU %d, %s, has the compute capability %d.%d, and %s", config->device,
                        info.name, info.major, info.minor, info.obstacle);
    config->name = "cuda";
    config->width = QPM_WARP;
    qpm_format(config->detail, sizeof config->detail, "GPU %d, %s", config->device, info.name);
    if (!config->single && info.single_over_double > 8)
        qpm_report(&config->host.reporter, QPM_NOTICE,
                   "the arithmetic of this GPU is %d times slower in double precision. Use single precision, if about "
                   "six digits will do",
                   info.single_over_double);
    return QPM_OK;
}

static void take_cpu(qpm_config *config, bool chose_its_vectors)
{
    const char *missed = chose_its_vectors ? qpm_missed_instruction_set() : NULL;
    config->engine = &qpm_cpu_engine;
    config->name = "cpu";
    config->width = config->cpu->kernels[config->single]->width;
    qpm_format(config->detail, sizeof config->detail, "%s, %d thread%s", config->cpu->name, config->host.threads,
               config->host.threads > 1 ? "s" : "");
    if (missed)
        qpm_report(&config->host.reporter, QPM_NOTICE,
                   "this build was made for another kind of processor, and lacks the fast %s kernels that this one "
                   "could run. Run ./quickstart on this machine, or QPMUSCL_NATIVE=OFF ./quickstart for all kinds",
                   missed);
}

static qpm_status choose_backend(const char *name, bool chose_its_vectors, qpm_config *config, qpm_error *error)
{
    enum { AUTO, CUDA, CPU, REFERENCE };
    int choice = AUTO;
    QPM_TRY(
        qpm_choose((const char *const[]){"auto", "cuda", "cpu", "reference", NULL}, name, "back end", &choice, error));
    if (choice == REFERENCE) {
        if (config->single)
            return qpm_refuse(error, "the reference back end has only double precision; use cpu or cuda for single");
        config->backend = &qpm_backend_reference;
        config->name = "reference";
        qpm_format(config->detail, sizeof config->detail, "plain C");
        return QPM_OK;
    }
    config->backend = &qpm_backend_tuned;
    qpm_error reason = {""};
    int count = 0;
    const bool has_gpus = choice != CPU && qpm_find_gpus(&config->engine, &count, &reason) == QPM_OK;
    if (has_gpus && config->device >= count) return take_gpu(config, count, error);
    if (has_gpus && take_gpu(config, count, &reason) == QPM_OK) return QPM_OK;
    if (choice == CUDA)
        return qpm_fail(error, QPM_ERR_DEVICE, "the cuda back end has no GPU to run on: %s. Use the cpu back end",
                        reason.message);
    take_cpu(config, chose_its_vectors);
    if (choice == CPU) return QPM_OK;
    qpm_append(config->detail, sizeof config->detail, "; auto found no GPU: %s", reason.message);
    if (has_gpus || access("/dev/nvidiactl", F_OK) == 0)
        qpm_warn(&config->host.reporter, "this machine has an NVIDIA GPU, but the run takes the CPU: %s",
                 reason.message);
    return QPM_OK;
}

void qpm_take_steady_backend(qpm_config *config)
{
    if (config->engine) config->name = "cpu";
    config->backend = &qpm_backend_steady;
    config->engine = NULL;
    config->single = false;
    qpm_format(config->detail, sizeof config->detail, "steady tracers are solved on one core, in double precision");
}

qpm_status qpm_resolve_options(const qpm_options *options, qpm_config *config, qpm_error *error)
{
    enum { MOST_THREADS = 1024 };
    const qpm_options given = options ? *options : (qpm_options){0};
    if (given.threads < 0 || given.threads > MOST_THREADS || given.device < 0)
        return qpm_refuse(error, "threads must be from 0 to %d, and the device 0 or more", MOST_THREADS);

    *config = (qpm_config){.device = given.device,
                           .host = {.threads = given.threads, .reporter = {given.on_message, given.message_context}}};
#ifdef _OPENMP
    if (!config->host.threads) config->host.threads = omp_get_max_threads();
#else
    config->host.threads = 1;
#endif
    int precision = 0;
    QPM_TRY(qpm_choose((const char *const[]){"double", "single", NULL}, given.precision ? given.precision : "double",
                       "precision", &precision, error));
    config->single = config->host.is_for_single = precision == 1;
    QPM_TRY(qpm_choose_instruction_set(given.simd ? given.simd : "auto", &config->cpu, error));
    config->host.evaluate = config->cpu->evaluate;
    return choose_backend(given.backend ? given.backend : "auto", !given.simd || qpm_same_word(given.simd, "auto"),
                          config, error);
}
