/* The reader of case files. */
#include "case/case.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = fuzz_text(data, size);
    qpm_case *description = NULL;
    qpm_error error;
    (void)qpm_case_read((qpm_bytes){text, size}, "case.ini", "folder/", NULL, &description, &error);
    qpm_case_destroy(description);
    free(text);
    return 0;
}
