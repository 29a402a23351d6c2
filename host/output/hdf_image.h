/* An HDF5 file that is made in memory, and then written whole. HDF5 does not recover from a full disk, and the old file
 * must stay until the new one is safe.
 *
 * HDF5 is seldom built for threads, and frames are written beside checkpoints. So a thread has the library to itself
 * from qpm_hdf_begin to qpm_hdf_end, except where it lets others in. */
#ifndef QPM_OUTPUT_HDF_IMAGE_H
#define QPM_OUTPUT_HDF_IMAGE_H

#include <hdf5.h>
#include <stdbool.h>

typedef struct {
    hid_t file;  /* negative after a failure */
    void *bytes; /* which outlive the closed file; the caller frees them */
    size_t size;
} qpm_hdf_image;

/* Images that are open at once need different kinds. The image must not move until its end. */
void qpm_hdf_begin(qpm_hdf_image *image, const char *kind, H5F_libver_t version);
void qpm_hdf_let_others_in(void);

/* False if the file is not whole. */
bool qpm_hdf_end(qpm_hdf_image *image);

/* With a `count` of 1, the attribute is a scalar. A stored one may be shorter than `count`. */
bool qpm_hdf_write_attribute(hid_t group, const char *name, hid_t type, hsize_t count, const void *value);
bool qpm_hdf_read_attribute(hid_t group, const char *name, hid_t type, hsize_t count, void *value);

#endif
