#include "formats/extra/read_apart.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

static void allow_seconds(double seconds)
{
    struct itimerval timer = {{0, 0}, {0, 0}};
    (void)getitimer(ITIMER_PROF, &timer);
    seconds += (double)timer.it_value.tv_sec + 1e-6 * (double)timer.it_value.tv_usec;
    timer.it_value = (struct timeval){(time_t)seconds, (suseconds_t)(1e6 * (seconds - floor(seconds)))};
    (void)setitimer(ITIMER_PROF, &timer, NULL);
}

bool qpm_expect_data(double bytes)
{
    if (!(bytes >= 0 && bytes < qpm_memory_limit() / 2)) return false;
    allow_seconds(0.01 + bytes / 1e6);
    return true;
}

/* The same calls send a source at one end of a pipe, and receive it at the other. */
typedef struct {
    FILE *stream;
    qpm_arena *arena; /* of the receiver; NULL for the sender */
    bool has_failed;
} channel;

static void pass(channel *self, void *data, size_t bytes)
{
    if (self->has_failed || !bytes) return;
    self->has_failed =
        (self->arena ? fread(data, 1, bytes, self->stream) : fwrite(data, 1, bytes, self->stream)) != bytes;
}

/* The array at `pointer`, which may be NULL. The receiver has got the sender's pointer before, and replaces it. */
static void pass_array(channel *self, void *pointer, int64_t count, size_t size)
{
    void *data = NULL;
    memcpy(&data, pointer, sizeof data);
    if (data && self->arena) {
        data = self->has_failed ? NULL : qpm_allocate(self->arena, count, size);
        memcpy(pointer, &data, sizeof data);
        self->has_failed = !data;
    }
    if (data) pass(self, data, (size_t)count * size);
}
#define PASS_ARRAY(self, array, count) pass_array(self, &(array), count, sizeof *(array))

static void pass_text(channel *self, const char **text)
{
    int64_t size = self->arena ? 0 : (int64_t)strlen(*text) + 1;
    pass(self, &size, sizeof size);
    PASS_ARRAY(self, *text, size);
}

static void pass_source(channel *self, qpm_mesh_source *source)
{
    qpm_cells *cells = &source->elements;
    pass(self, source, sizeof *source);
    PASS_ARRAY(self, cells->points, 3 * cells->point_count);
    PASS_ARRAY(self, cells->shapes, cells->cell_count);
    PASS_ARRAY(self, cells->starts, cells->cell_count + 1);
    PASS_ARRAY(self, cells->nodes, cells->starts && !self->has_failed ? cells->starts[cells->cell_count] : 0);
    PASS_ARRAY(self, source->group, cells->cell_count);
    PASS_ARRAY(self, source->label, cells->cell_count);
    PASS_ARRAY(self, source->group_kinds, source->group_count);
    PASS_ARRAY(self, source->group_names, source->group_count);
    for (int32_t g = 0; g < source->group_count && !self->has_failed; g++) pass_text(self, &source->group_names[g]);
    PASS_ARRAY(self, source->arrays, source->array_count);
    for (int32_t k = 0; k < source->array_count && !self->has_failed; k++) {
        qpm_cell_array *array = &source->arrays[k];
        pass_text(self, &array->name);
        PASS_ARRAY(self, array->values, cells->cell_count * array->components);
        PASS_ARRAY(self, array->at_points, cells->point_count * array->components);
    }
}

static channel sender; /* in the child only */

_Noreturn static void send_and_exit(qpm_status status, qpm_error *error, qpm_mesh_source *source)
{
    pass(&sender, &status, sizeof status);
    pass(&sender, error, sizeof *error);
    if (source) pass_source(&sender, source);
    _exit(fflush(sender.stream) != 0);
}

void qpm_end_child(qpm_status status, const char *format, ...)
{
    qpm_error error = {""};
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(error.message, sizeof error.message, format, arguments);
    va_end(arguments);
    send_and_exit(status, &error, NULL);
}

_Noreturn static void read_and_send(qpm_child_reader *read, const char *path, int pipe_end)
{
    static const int signals[] = {SIGSEGV, SIGBUS, SIGFPE, SIGABRT, SIGPROF, SIGINT, SIGTERM};
    for (size_t k = 0; k < sizeof signals / sizeof *signals; k++) (void)signal(signals[k], SIG_DFL);
    (void)setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    const int nowhere = open("/dev/null", O_WRONLY); /* for the libraries' own complaints */
    (void)dup2(nowhere, STDOUT_FILENO);
    (void)dup2(nowhere, STDERR_FILENO);
    allow_seconds(5);
    sender.stream = fdopen(pipe_end, "w");
    if (!sender.stream) _exit(1);
    qpm_mesh_source source = {0};
    read(path, &source);
    send_and_exit(QPM_OK, &(qpm_error){""}, &source);
}

static qpm_status receive(FILE *stream, qpm_mesh_source *source, qpm_error *error)
{
    qpm_arena arena = {0};
    channel receiver = {stream, &arena, false};
    qpm_status status = QPM_OK;
    qpm_error message = {""};
    pass(&receiver, &status, sizeof status);
    pass(&receiver, &message, sizeof message);
    if (status == QPM_OK) pass_source(&receiver, source);
    source->arena = arena;
    if (arena.failed) return qpm_out_of_memory(error, "reading the mesh");
    if (receiver.has_failed)
        return qpm_refuse(
            error, "the file is damaged, as the library that reads it broke down or never ended; export it again");
    return status == QPM_OK ? QPM_OK : qpm_fail(error, status, "%s", message.message);
}

qpm_status qpm_read_apart(qpm_child_reader *read, const char *path, qpm_mesh_source *source, qpm_error *error)
{
    int ends[2];
    QPM_TRY(qpm_check_mesh_file(path, error));
    if (pipe2(ends, O_CLOEXEC) != 0) return qpm_fail(error, QPM_ERR_SYSTEM, "cannot make a pipe: %s", strerror(errno));
    const pid_t child = fork();
    if (child == 0) {
        (void)close(ends[0]);
        read_and_send(read, path, ends[1]);
    }
    FILE *stream = child > 0 ? fdopen(ends[0], "r") : NULL;
    const int cause = errno;
    (void)close(ends[1]);
    const qpm_status status =
        stream ? receive(stream, source, error)
               : qpm_fail(error, QPM_ERR_SYSTEM, "cannot start a process to read it: %s", strerror(cause));
    (void)(stream ? fclose(stream) : close(ends[0]));
    while (child > 0 && waitpid(child, NULL, 0) < 0 && errno == EINTR) continue;
    return status;
}
