/* See "File Format Specifications" in the netCDF user's guide. All numbers are big-endian. */
#include "formats/extra/netcdf_size.h"

#include "base/arena.h"
#include "base/numeric.h"

#include <stdio.h>
#include <sys/stat.h>

typedef struct {
    FILE *file;
    double size;
    int count_bytes, offset_bytes;
    bool has_ended;
} header;

static double next_number(header *self, int bytes)
{
    double value = 0;
    for (int k = 0; k < bytes; k++) {
        const int byte = fgetc(self->file);
        self->has_ended = self->has_ended || byte == EOF;
        value = 256 * value + byte;
    }
    return self->has_ended ? 0 : value;
}

static double next_count(header *self) { return next_number(self, self->count_bytes); }
static double padded(double bytes) { return 4 * ceil(bytes / 4); }

static void skip(header *self, double bytes)
{
    self->has_ended = self->has_ended || bytes > self->size || fseek(self->file, (long)padded(bytes), SEEK_CUR) != 0;
}

static double next_type_size(header *self)
{
    static const int sizes[] = {0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
    const double type = next_number(self, 4);
    return type < 12 ? sizes[(int)type] : 0;
}

/* A list has a tag, and then its length. */
static int64_t open_list(header *self)
{
    (void)next_number(self, 4);
    return (int64_t)qpm_fmin(next_count(self), self->size);
}

static void skip_attributes(header *self)
{
    for (int64_t left = open_list(self); left > 0 && !self->has_ended; left--) {
        skip(self, next_count(self));
        const double size = next_type_size(self);
        skip(self, size * next_count(self));
    }
}

/* The variables that grow with time have a first dimension of length 0, and take turns at the end of the file. */
static double end_of_data(header *self, qpm_arena *arena)
{
    const double records = next_count(self);
    const int64_t dimensions = open_list(self);
    double *lengths = QPM_NEW(arena, double, dimensions);
    for (int64_t k = 0; lengths && k < dimensions && !self->has_ended; k++) {
        skip(self, next_count(self));
        lengths[k] = next_count(self);
    }
    skip_attributes(self);
    double ends[2] = {0, 0}; /* of the fixed variables, and of the first record */
    double record_size = 0;
    for (int64_t left = open_list(self); lengths && left > 0 && !self->has_ended; left--) {
        double bytes = 1;
        bool grows = false;
        skip(self, next_count(self));
        for (int64_t rank = (int64_t)qpm_fmin(next_count(self), self->size); rank > 0 && !self->has_ended; rank--) {
            const double dimension = next_count(self);
            const double length = dimension < (double)dimensions ? lengths[(int64_t)dimension] : 1;
            grows = grows || length == 0;
            bytes *= qpm_fmax(length, 1);
        }
        skip_attributes(self);
        bytes *= next_type_size(self);
        (void)next_count(self);
        ends[grows] = qpm_fmax(next_number(self, self->offset_bytes) + bytes, ends[grows]);
        record_size += grows ? bytes : 0;
    }
    const bool is_counted = records > 0 && records < UINT32_MAX;
    return qpm_fmax(ends[0], is_counted ? ends[1] + (records - 1) * record_size : 0);
}

bool qpm_netcdf_is_truncated(const char *path)
{
    struct stat info;
    char magic[4] = "";
    qpm_arena arena = {0};
    FILE *file = fopen(path, "re");
    if (!file) return false;
    bool is_truncated = false;
    if (fstat(fileno(file), &info) == 0 && fread(magic, 1, 4, file) == 4 && memcmp(magic, "CDF", 3) == 0) {
        header self = {file, (double)info.st_size, magic[3] == 5 ? 8 : 4, magic[3] == 1 ? 4 : 8, false};
        is_truncated = end_of_data(&self, &arena) > self.size || self.has_ended;
    }
    qpm_arena_free(&arena);
    (void)fclose(file);
    return is_truncated;
}
