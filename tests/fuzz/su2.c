#include "formats/formats.h"
#include "mesh.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) { return fuzz_reader(qpm_read_su2, data, size); }
