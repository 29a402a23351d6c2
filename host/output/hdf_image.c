#include "output/hdf_image.h"

#include "base/error.h"

#include <pthread.h>
#include <stdlib.h>

/* A thread that waits for the library holds the gate, so that the one that has just let go cannot overtake it. */
static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t library = PTHREAD_MUTEX_INITIALIZER;

static void enter(void)
{
    pthread_mutex_lock(&gate);
    pthread_mutex_lock(&library);
    pthread_mutex_unlock(&gate);
}

static void leave(void) { pthread_mutex_unlock(&library); }

/* Some meshes are read by a child process, which must not inherit HDF5 in the middle of a call. */
static void guard_forks(void) { (void)pthread_atfork(enter, leave, leave); }

void qpm_hdf_let_others_in(void)
{
    leave();
    enter();
}

static void *grow_image(void *bytes, size_t size, H5FD_file_image_op_t operation, void *context)
{
    (void)operation;
    qpm_hdf_image *image = context;
    void *grown = realloc(bytes, size);
    if (grown) *image = (qpm_hdf_image){image->file, grown, size};
    return grown;
}

static herr_t keep_image(void *bytes, H5FD_file_image_op_t operation, void *context)
{
    return (void)bytes, (void)operation, (void)context, 0;
}
static void *share_context(void *context) { return context; }
static herr_t keep_context(void *context) { return (void)context, 0; }

void qpm_hdf_begin(qpm_hdf_image *image, const char *kind, H5F_libver_t version)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, guard_forks);
    enter();
    *image = (qpm_hdf_image){.file = -1};
    H5FD_file_image_callbacks_t callbacks = {.image_realloc = grow_image,
                                             .image_free = keep_image,
                                             .udata_copy = share_context,
                                             .udata_free = keep_context,
                                             .udata = image};
    char name[64];
    qpm_format(name, sizeof name, "/dev/null/%s", kind); /* which no file on a disk can have */
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    const hid_t properties = H5Pcreate(H5P_FILE_ACCESS);
    const hid_t creation = H5Pcreate(H5P_FILE_CREATE);
    (void)H5Pset_obj_track_times(creation, false);
    if (H5Pset_fapl_core(properties, 1024, false) >= 0 && H5Pset_file_image_callbacks(properties, &callbacks) >= 0 &&
        H5Pset_libver_bounds(properties, version, version) >= 0)
        image->file = H5Fcreate(name, H5F_ACC_TRUNC, creation, properties);
    H5Pclose(creation);
    H5Pclose(properties);
}

bool qpm_hdf_end(qpm_hdf_image *image)
{
    const bool is_closed = H5Fclose(image->file) >= 0;
    leave();
    return is_closed;
}

bool qpm_hdf_write_attribute(hid_t group, const char *name, hid_t type, hsize_t count, const void *value)
{
    const hid_t space = count == 1 ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &count, NULL);
    const hid_t attribute = H5Acreate2(group, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    const bool is_written = H5Awrite(attribute, type, value) >= 0;
    H5Aclose(attribute);
    H5Sclose(space);
    return is_written;
}

bool qpm_hdf_read_attribute(hid_t group, const char *name, hid_t type, hsize_t count, void *value)
{
    const hid_t attribute = H5Aopen(group, name, H5P_DEFAULT);
    const hid_t space = H5Aget_space(attribute);
    const bool is_read = H5Sget_simple_extent_npoints(space) <= (hssize_t)count && H5Aread(attribute, type, value) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    return is_read;
}
