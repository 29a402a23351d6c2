/* The numbers in the entries of an OpenFOAM field, in SI units. An item has one, three, six or nine components. Those
 * of a symmetric tensor come out in VTK's order, xx yy zz xy yz xz. */
#ifndef QPM_FORMATS_FOAM_VALUES_H
#define QPM_FORMATS_FOAM_VALUES_H

#include "formats/foam_dictionary.h"

typedef struct {
    double factor;
    double powers[3]; /* of kg, m and s */
} qpm_foam_unit;

/* [0 3 -1 0 0 0 0], [m^3/s] or [volumetricFlux]. */
qpm_status qpm_foam_read_dimensions(const qpm_foam_entry *entry, qpm_foam_unit *unit);

qpm_status qpm_foam_read_word(const qpm_foam_entry *entry, qpm_foam_word *word);

/* uniform ITEM, or nonuniform List<TYPE> LIST of `count` items. Either may have a unit, before or after. */
qpm_status qpm_foam_read_values(const qpm_foam_entry *entry, int components, int64_t count, double *values);

/* The item that a function has at a time, if it is a constant, or a table that has that time or only later ones. */
qpm_status qpm_foam_read_function(const qpm_foam_entry *entry, int components, double time, double *item);

#endif
